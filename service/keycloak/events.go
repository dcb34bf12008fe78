package keycloak

import (
	"context"
	"net/url"
	"strconv"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Event is a user event or an admin event; each leaves the other's fields empty.
type Event struct {
	ID string `json:"id"`
	// Time is in epoch milliseconds.
	Time  int64  `json:"time"`
	Error string `json:"error"`

	Type      string `json:"type"`
	UserID    string `json:"userId"`
	SessionID string `json:"sessionId"`
	ClientID  string `json:"clientId"`
	IPAddress string `json:"ipAddress"`
	Details   struct {
		// CodeID names the login in progress, and becomes its session's id.
		CodeID         string `json:"code_id"`
		Provider       string `json:"identity_provider"`
		CredentialType string `json:"credential_type"`
		Reason         string `json:"reason"`
	} `json:"details"`

	OperationType  string `json:"operationType"`
	ResourceType   string `json:"resourceType"`
	ResourcePath   string `json:"resourcePath"`
	Representation string `json:"representation"`
	AuthDetails    struct {
		UserID string `json:"userId"`
	} `json:"authDetails"`
}

// At returns when the event happened.
func (e Event) At() time.Time { return time.UnixMilli(e.Time).UTC() }

// UserEvents returns up to limit user events from a moment on, oldest first.
func (c *Client) UserEvents(ctx context.Context, from time.Time, limit int) ([]Event, error) {
	return c.events(ctx, "events", from, limit)
}

// AdminEvents is UserEvents for what was done through the admin API.
func (c *Client) AdminEvents(ctx context.Context, from time.Time, limit int) ([]Event, error) {
	return c.events(ctx, "admin-events", from, limit)
}

func (c *Client) events(ctx context.Context, stream string, from time.Time, limit int) ([]Event, error) {
	query := url.Values{"direction": {"asc"}, "dateFrom": {strconv.FormatInt(from.UnixMilli(), 10)}, "max": {strconv.Itoa(limit)}}
	return Get[[]Event](ctx, c, c.RealmPath(stream)+"?"+query.Encode())
}

// OwnUserID returns the Keycloak user as whom this client acts, which tells its admin events from others'.
func (c *Client) OwnUserID(ctx context.Context) (id string, err error) {
	err = c.call(ctx, c.Timeout, func(_ context.Context, token string) error {
		parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256, jose.PS256})
		if err != nil {
			return err
		}
		// The token is our own, straight from Keycloak.
		var claims jwt.Claims
		err = parsed.UnsafeClaimsWithoutVerification(&claims)
		id = claims.Subject
		return err
	})
	return id, err
}
