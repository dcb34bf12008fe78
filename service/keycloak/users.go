package keycloak

import (
	"context"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/Nerzal/gocloak/v13"

	"coachid/service/identity"
)

// User is a Keycloak user.
type User struct {
	ID            string              `json:"id"`
	Username      string              `json:"username"`
	Enabled       bool                `json:"enabled"`
	Email         string              `json:"email"`
	EmailVerified bool                `json:"emailVerified"`
	FirstName     string              `json:"firstName"`
	LastName      string              `json:"lastName"`
	Attributes    map[string][]string `json:"attributes"`
}

// VerifiedEmail returns the user's address if it is verified, and "" if not.
func (u *User) VerifiedEmail() string {
	if !u.EmailVerified {
		return ""
	}
	email, _ := identity.Email(u.Email)
	return email
}

// VerifiedPhone returns the user's number if it is verified, and "" if not.
func (u *User) VerifiedPhone() string {
	if !slices.Contains(u.Attributes["phoneNumberVerified"], "true") || len(u.Attributes["phoneNumber"]) == 0 {
		return ""
	}
	phone, _ := identity.ProviderPhone(u.Attributes["phoneNumber"][0])
	return phone
}

// Link is a user's account at a broker.
type Link struct {
	Provider string `json:"identityProvider"`
	Subject  string `json:"userId"`
}

// User returns a user by id.
func (c *Client) User(ctx context.Context, id string) (*User, error) {
	return Get[*User](ctx, c, c.RealmPath("users", id))
}

// UserByEmail returns the user with this address, verified or not, or nil.
func (c *Client) UserByEmail(ctx context.Context, email string) (*User, error) {
	users, err := c.findUsers(ctx, url.Values{"email": {email}, "exact": {"true"}})
	return first(users, func(user *User) bool { return strings.EqualFold(user.Email, email) }), err
}

// UserByPhone returns the user with this verified number, or nil.
func (c *Client) UserByPhone(ctx context.Context, phone string) (*User, error) {
	for _, spelling := range []string{phone, strings.TrimPrefix(phone, "+")} {
		users, err := c.findUsers(ctx, url.Values{"q": {"phoneNumber:" + spelling}})
		if user := first(users, func(user *User) bool { return user.VerifiedPhone() == phone }); err != nil || user != nil {
			return user, err
		}
	}
	return nil, nil
}

// UserByLink returns the user who is linked to this account at a broker, or nil.
func (c *Client) UserByLink(ctx context.Context, link Link) (*User, error) {
	if link.Provider == "" || link.Subject == "" {
		return nil, nil
	}
	users, err := c.findUsers(ctx, url.Values{"idpAlias": {link.Provider}, "idpUserId": {link.Subject}})
	return first(users, func(*User) bool { return true }), err
}

// findUsers hides an outage's cause, which quotes the query and so a person's address.
func (c *Client) findUsers(ctx context.Context, query url.Values) ([]*User, error) {
	users, err := Get[[]*User](ctx, c, c.RealmPath("users")+"?"+query.Encode())
	if identity.CodeOf(err) == identity.Unavailable {
		return nil, identity.Outage("Keycloak", nil)
	}
	return users, err
}

func first(users []*User, wanted func(*User) bool) *User {
	if index := slices.IndexFunc(users, wanted); index >= 0 {
		return users[index]
	}
	return nil
}

// Links returns the brokers that a user is linked to.
func (c *Client) Links(ctx context.Context, id string) ([]Link, error) {
	return Get[[]Link](ctx, c, c.RealmPath("users", id, "federated-identity"))
}

// PasswordSetAt returns when a user's password was set, or the zero time if they have none.
func (c *Client) PasswordSetAt(ctx context.Context, id string) (time.Time, error) {
	credentials, err := Get[[]gocloak.CredentialRepresentation](ctx, c, c.RealmPath("users", id, "credentials"))
	for _, credential := range credentials {
		if gocloak.PString(credential.Type) == "password" {
			return time.UnixMilli(gocloak.PInt64(credential.CreatedDate)), nil
		}
	}
	return time.Time{}, gone(err)
}

// DeleteUser removes a user, if there is one.
func (c *Client) DeleteUser(ctx context.Context, id string) error {
	return gone(c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		return c.api.DeleteUser(ctx, token, c.realm, url.PathEscape(id))
	}))
}

// Unlock clears a user's lockout after wrong passwords.
func (c *Client) Unlock(ctx context.Context, id string) error {
	_, err := c.Do(ctx, http.MethodDelete, c.RealmPath("attack-detection", "brute-force", "users", id), nil)
	return err
}

// Unlink removes a user's link to a broker, if there is one.
func (c *Client) Unlink(ctx context.Context, id, provider string) error {
	return gone(c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		return c.api.DeleteUserFederatedIdentity(ctx, token, c.realm, url.PathEscape(id), url.PathEscape(provider))
	}))
}

// ClearPhone removes a user's number. It sends the whole user back, as a partial update erases the rest.
func (c *Client) ClearPhone(ctx context.Context, id string) error {
	return gone(c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		user, err := c.api.GetUserByID(ctx, token, c.realm, url.PathEscape(id))
		if err != nil || user.Attributes == nil {
			return err
		}
		(*user.Attributes)["phoneNumber"], (*user.Attributes)["phoneNumberVerified"] = []string{}, []string{}
		// A locked-out user reads as disabled, which must not be written back.
		user.Enabled = nil
		return c.api.UpdateUser(ctx, token, c.realm, *user)
	}))
}

// SendPasswordReset makes Keycloak email a link to set a new password.
func (c *Client) SendPasswordReset(ctx context.Context, id string, lifespan time.Duration) error {
	return c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		return c.api.ExecuteActionsEmail(ctx, token, c.realm, gocloak.ExecuteActionsEmail{
			UserID: new(url.PathEscape(id)), ClientID: new(identity.CookieClient),
			Lifespan: new(int(lifespan.Seconds())), Actions: &[]string{"UPDATE_PASSWORD"},
		})
	})
}
