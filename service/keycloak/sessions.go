package keycloak

import (
	"context"
	"net/url"
)

// Session is a user's session in Keycloak.
type Session struct {
	ID string `json:"id"`
	// Start is in epoch milliseconds, but only whole seconds are kept.
	Start int64 `json:"start"`
}

// Sessions returns a user's live sessions; a deleted user has none.
func (c *Client) Sessions(ctx context.Context, userID string) ([]Session, error) {
	sessions, err := Get[[]Session](ctx, c, c.RealmPath("users", userID, "sessions"))
	return sessions, gone(err)
}

// DeleteSession ends a session, if it is still there. Keycloak calls back-channel
// logout before it answers, so hold no lock that this needs.
func (c *Client) DeleteSession(ctx context.Context, id string) error {
	return gone(c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		return c.api.LogoutUserSession(ctx, token, c.realm, url.PathEscape(id))
	}))
}
