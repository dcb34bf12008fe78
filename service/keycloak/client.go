// Package keycloak calls Keycloak's admin API. It alone imports gocloak.
package keycloak

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/Nerzal/gocloak/v13"
	"github.com/go-resty/resty/v2"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"coachid/service/config"
	"coachid/service/identity"
)

const defaultTimeout = 10 * time.Second

// Client is a signed-in connection to one realm's admin API.
type Client struct {
	// Timeout bounds each call.
	Timeout time.Duration

	api     *gocloak.GoCloak
	http    *http.Client
	baseURL string
	realm   string
	signIn  func(context.Context) (*oauth2.Token, error)
	token   atomic.Pointer[oauth2.Token]
	roleIDs sync.Map
	// repeatFailures sends a call once more after a 500, which a master admin can get while some realm is being deleted. The service's jobs repeat by themselves.
	repeatFailures bool
}

// NewService signs in as the service account. The transport may be nil.
func NewService(settings config.Keycloak, transport http.RoundTripper) *Client {
	// gocloak's own login does not escape the secret.
	credentials := clientcredentials.Config{
		ClientID: identity.ServiceClient, ClientSecret: string(settings.ServiceClientSecret),
		TokenURL: settings.InternalRealmURL() + "/protocol/openid-connect/token", AuthStyle: oauth2.AuthStyleInParams,
	}
	return newClient(settings, transport, defaultTimeout, credentials.Token)
}

// NewAdmin signs in as an admin of the master realm.
func NewAdmin(settings config.Keycloak) *Client {
	cli := oauth2.Config{ClientID: "admin-cli", Endpoint: oauth2.Endpoint{
		TokenURL: settings.InternalURL + "/realms/master/protocol/openid-connect/token", AuthStyle: oauth2.AuthStyleInParams,
	}}
	admin := newClient(settings, nil, 2*time.Minute, func(ctx context.Context) (*oauth2.Token, error) {
		return cli.PasswordCredentialsToken(ctx, settings.AdminUsername, string(settings.AdminPassword))
	})
	admin.repeatFailures = true
	return admin
}

func newClient(settings config.Keycloak, transport http.RoundTripper, timeout time.Duration, signIn func(context.Context) (*oauth2.Token, error)) *Client {
	httpClient := &http.Client{Transport: cmp.Or(transport, http.DefaultTransport)}
	api := gocloak.NewClient(settings.InternalURL)
	api.SetRestyClient(resty.NewWithClient(httpClient).SetDisableWarn(true).OnAfterResponse(requireJSON))
	return &Client{Timeout: timeout, api: api, http: httpClient, baseURL: settings.InternalURL, realm: settings.Realm, signIn: signIn}
}

var errNotJSON = errors.New("the reply is empty, cut off or not JSON")

// requireJSON keeps gocloak from reading a proxy's error page as an empty list.
func requireJSON(_ *resty.Client, response *resty.Response) error {
	if response.Request.Method != http.MethodGet || response.IsError() {
		return nil
	}
	body := bytes.TrimSpace(response.Body())
	if !strings.Contains(response.Header().Get("Content-Type"), "json") || !json.Valid(body) || string(body) == "null" {
		return errNotJSON
	}
	return nil
}

// StatusError is a definite refusal by Keycloak. An outage is an identity.Unavailable error instead.
type StatusError struct {
	Status  int
	Message string
}

func (e *StatusError) Error() string { return "Keycloak answered " + e.Message }

// StatusOf returns the status of a refusal, and 0 for any other error.
func StatusOf(err error) int {
	if refusal, ok := errors.AsType[*StatusError](err); ok {
		return refusal.Status
	}
	return 0
}

// IsNotFound reports whether Keycloak has no such thing.
func IsNotFound(err error) bool { return StatusOf(err) == http.StatusNotFound }

// gone treats a thing that is already gone as removed.
func gone(err error) error {
	if IsNotFound(err) {
		return nil
	}
	return err
}

func classify(err error) error {
	if err == nil {
		return nil
	}
	failure, answered := errors.AsType[*gocloak.APIError](err)
	switch {
	case !answered || failure.Code < 400 || failure.Code >= 500 || failure.Code == http.StatusTooManyRequests:
		outage := identity.Outage("Keycloak", err)
		outage.Lasting = answered && failure.Code == http.StatusInternalServerError
		return outage
	case failure.Code == http.StatusNotFound && !strings.Contains(failure.Message, ": "):
		// Keycloak explains its 404s. A bare one is a proxy's, and must not read as "the user is gone".
		return identity.Outage("Keycloak", err)
	}
	return &StatusError{Status: failure.Code, Message: failure.Message}
}

func (c *Client) accessToken(ctx context.Context) (string, error) {
	if token := c.token.Load(); token.Valid() {
		return token.AccessToken, nil
	}
	token, err := c.signIn(context.WithValue(ctx, oauth2.HTTPClient, c.http))
	refusal, answered := errors.AsType[*oauth2.RetrieveError](err)
	if answered && refusal.ErrorCode != "" && refusal.Response.StatusCode < 500 {
		message := fmt.Sprintf("%s to the sign-in (%s): check the realm's name and the credentials", refusal.Response.Status, refusal.ErrorCode)
		return "", &StatusError{Status: http.StatusUnauthorized, Message: message}
	} else if err != nil {
		outage := identity.Outage("Keycloak", err)
		// The service's own sign-in fails so while Keycloak has lost its database, and its jobs must wait that out.
		outage.Lasting = c.repeatFailures && answered && refusal.Response.StatusCode == http.StatusInternalServerError
		return "", outage
	}
	c.token.Store(token)
	return token.AccessToken, nil
}

// ForgetToken makes the next call sign in anew, as is needed after the account's rights have grown.
func (c *Client) ForgetToken() { c.token.Store(nil) }

// call signs in again once if the token is refused, as after a realm-wide sign-out.
func (c *Client) call(ctx context.Context, timeout time.Duration, request func(ctx context.Context, token string) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	for attempt := 1; ; attempt++ {
		token, err := c.accessToken(ctx)
		if err == nil {
			err = classify(request(ctx, token))
		}
		if outage, failed := errors.AsType[*identity.Error](err); failed && outage.Lasting && c.repeatFailures && attempt == 1 {
			time.Sleep(200 * time.Millisecond)
			continue
		}
		if status := StatusOf(err); token == "" || attempt == 2 || (status != http.StatusUnauthorized && status != http.StatusForbidden) {
			return err
		}
		c.ForgetToken()
	}
}

// RealmPath joins escaped parts onto the realm's admin path.
func (c *Client) RealmPath(parts ...string) string {
	path := "/admin/realms/" + url.PathEscape(c.realm)
	for _, part := range parts {
		path += "/" + url.PathEscape(part)
	}
	return path
}

// Do makes a call that gocloak lacks, and returns the reply's body. The path
// starts at Keycloak's root and may have a query. The body is JSON, or nil.
func (c *Client) Do(ctx context.Context, method, path string, body json.RawMessage) (reply json.RawMessage, err error) {
	err = c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		request := c.api.GetRequestWithBearerAuth(ctx, token)
		if body != nil {
			request.SetBody([]byte(body))
		}
		response, err := request.Execute(method, c.baseURL+path)
		if err != nil {
			return err
		}
		if reply = response.Body(); !response.IsError() {
			return nil
		}
		message := response.Status()
		if explained, ok := response.Error().(*gocloak.HTTPErrorResponse); ok && explained.NotEmpty() {
			message += ": " + explained.String()
		}
		return &gocloak.APIError{Code: response.StatusCode(), Message: message}
	})
	return reply, err
}

// Get reads a path into a typed value.
func Get[Reply any](ctx context.Context, c *Client, path string) (reply Reply, err error) {
	body, err := c.Do(ctx, http.MethodGet, path, nil)
	if err != nil {
		return reply, err
	}
	return reply, classify(json.Unmarshal(body, &reply))
}
