package keycloak

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/Nerzal/gocloak/v13"

	"coachid/service/identity"
)

// listingTimeout is just over the five minutes after which Keycloak cuts a reply off.
const listingTimeout = 6 * time.Minute

// Realm is what the service account can see of the realm.
type Realm struct {
	Attributes map[string]string `json:"attributes"`
}

// Realm reads the realm.
func (c *Client) Realm(ctx context.Context) (Realm, error) { return Get[Realm](ctx, c, c.RealmPath()) }

// Roles returns the app roles that are mapped to the user directly.
func (c *Client) Roles(ctx context.Context, userID string) (identity.Roles, error) {
	return c.appRoles(ctx, userID, c.api.GetRealmRolesByUserID)
}

// EffectiveRoles adds the app roles that come through groups and composite roles.
func (c *Client) EffectiveRoles(ctx context.Context, userID string) (identity.Roles, error) {
	return c.appRoles(ctx, userID, c.api.GetCompositeRealmRolesByUserID)
}

func (c *Client) appRoles(ctx context.Context, userID string, list func(ctx context.Context, token, realm, userID string) ([]*gocloak.Role, error)) (identity.Roles, error) {
	held := identity.Roles{}
	err := c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		roles, err := list(ctx, token, c.realm, url.PathEscape(userID))
		for _, role := range roles {
			if name := identity.Role(gocloak.PString(role.Name)); identity.AppRoles.Has(name) {
				held = held.With(name)
			}
		}
		return err
	})
	return held, err
}

// AddRole maps a realm role to a user.
func (c *Client) AddRole(ctx context.Context, userID string, role identity.Role) error {
	return c.mapRole(ctx, userID, role, c.api.AddRealmRoleToUser)
}

// RemoveRole undoes a direct mapping. Keycloak also reports success when there is none.
func (c *Client) RemoveRole(ctx context.Context, userID string, role identity.Role) error {
	return c.mapRole(ctx, userID, role, c.api.DeleteRealmRoleFromUser)
}

func (c *Client) mapRole(ctx context.Context, userID string, role identity.Role, change func(ctx context.Context, token, realm, userID string, roles []gocloak.Role) error) error {
	return c.call(ctx, c.Timeout, func(ctx context.Context, token string) error {
		send := func(id string) error {
			return change(ctx, token, c.realm, url.PathEscape(userID), []gocloak.Role{{ID: &id, Name: new(string(role))}})
		}
		// A role that was made anew has another id, and the old one gives 404.
		if id, known := c.roleIDs.Load(role); known {
			if err := send(id.(string)); !IsNotFound(classify(err)) {
				return err
			}
		}
		found, err := c.api.GetRealmRole(ctx, token, c.realm, string(role))
		if err != nil {
			return err
		}
		c.roleIDs.Store(role, gocloak.PString(found.ID))
		return send(gocloak.PString(found.ID))
	})
}

// Group is a group that passes a role on to its members.
type Group struct {
	ID   string `json:"id"`
	Path string `json:"path"`
}

// RoleGroups returns the groups that hold a role.
func (c *Client) RoleGroups(ctx context.Context, role identity.Role) ([]Group, error) {
	return Get[[]Group](ctx, c, c.RealmPath("roles", string(role), "groups"))
}

// GroupMembers returns the ids of up to limit members of a group.
func (c *Client) GroupMembers(ctx context.Context, groupID string, limit int) ([]string, error) {
	return c.listIDs(ctx, c.RealmPath("groups", groupID, "members")+fmt.Sprint("?briefRepresentation=true&first=0&max=", limit))
}

// Composites returns, by name, the realm roles that include app roles.
func (c *Client) Composites(ctx context.Context) (map[string]identity.Roles, error) {
	roles, err := Get[[]gocloak.Role](ctx, c, c.RealmPath("roles"))
	composites := map[string]identity.Roles{}
	for _, role := range roles {
		if name := gocloak.PString(role.Name); gocloak.PBool(role.Composite) && err == nil {
			composites[name], err = c.appRoles(ctx, name, c.api.GetCompositeRealmRoles)
		}
	}
	return composites, err
}

// DefaultRoles returns the app roles that every user gets through the realm's default role.
func (c *Client) DefaultRoles(ctx context.Context) (identity.Roles, error) {
	return c.appRoles(ctx, "default-roles-"+strings.ToLower(c.realm), c.api.GetCompositeRealmRoles)
}

// CountUsers returns how many users the realm has.
func (c *Client) CountUsers(ctx context.Context) (int, error) {
	return Get[int](ctx, c, c.RealmPath("users", "count"))
}

// RoleMembers returns the ids of a role's direct members. It asks for all at
// once and in brief, because each page by offset costs more than the one before.
func (c *Client) RoleMembers(ctx context.Context, role identity.Role) ([]string, error) {
	return c.listIDs(ctx, c.RealmPath("roles", string(role), "users")+"?briefRepresentation=true&first=0&max=2000000000")
}

// UserIDs returns one page of the ids of all users, ordered by username.
func (c *Client) UserIDs(ctx context.Context, offset, limit int) ([]string, error) {
	return c.listIDs(ctx, c.RealmPath("users")+fmt.Sprintf("?briefRepresentation=true&first=%d&max=%d", offset, limit))
}

func (c *Client) listIDs(ctx context.Context, path string) (ids []string, err error) {
	err = c.call(ctx, listingTimeout, func(ctx context.Context, token string) error {
		response, err := c.api.GetRequestWithBearerAuth(ctx, token).SetDoNotParseResponse(true).Get(c.baseURL + path)
		if err != nil {
			return err
		}
		defer func() { _ = response.RawBody().Close() }()
		if response.StatusCode() != http.StatusOK {
			explanation, _ := io.ReadAll(io.LimitReader(response.RawBody(), 200))
			return &gocloak.APIError{Code: response.StatusCode(), Message: response.Status() + ": " + string(explanation)}
		}
		ids, err = decodeIDs(response.RawBody())
		return err
	})
	return ids, err
}

// decodeIDs streams a list of users. Only the closing bracket proves it whole:
// a listing that times out still has status 200.
func decodeIDs(body io.Reader) (ids []string, err error) {
	decoder := json.NewDecoder(body)
	if opening, err := decoder.Token(); err != nil || opening != json.Delim('[') {
		return nil, errNotJSON
	}
	for decoder.More() {
		var user struct {
			ID string `json:"id"`
		}
		if err := decoder.Decode(&user); err != nil || user.ID == "" {
			return nil, errNotJSON
		}
		ids = append(ids, user.ID)
	}
	if closing, err := decoder.Token(); err != nil || closing != json.Delim(']') {
		return nil, errNotJSON
	}
	return ids, nil
}
