package identity

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Role is an app role. The database is its truth, and Keycloak's realm role its mirror.
type Role string

// The app roles. No other realm role is ever touched.
const (
	Admin     Role = "ADMIN"
	Client    Role = "CLIENT"
	Coach     Role = "COACH"
	Moderator Role = "MODERATOR"
)

// Roles is a sorted set of app roles, stored as text[].
type Roles []Role

// AppRoles is every app role.
var AppRoles = Roles{Admin, Client, Coach, Moderator}

// ParseRole reads a role in any letter case.
func ParseRole(text string) (Role, error) {
	role := Role(strings.ToUpper(Trim(text)))
	if !AppRoles.Has(role) {
		return "", errors.New("must be COACH, CLIENT, MODERATOR or ADMIN")
	}
	return role, nil
}

// Has reports whether the set holds the role.
func (r Roles) Has(role Role) bool { return slices.Contains(r, role) }

// IsStaff reports whether the set holds ADMIN or MODERATOR.
func (r Roles) IsStaff() bool { return r.Has(Admin) || r.Has(Moderator) }

// With returns a new set with the others added. It is never nil.
func (r Roles) With(others ...Role) Roles {
	union := append(append(Roles{}, r...), others...)
	slices.Sort(union)
	return slices.Compact(union)
}

// Without returns a new set with the others removed. It is never nil.
func (r Roles) Without(others ...Role) Roles {
	return slices.DeleteFunc(r.With(), Roles(others).Has)
}

// String joins the roles with commas.
func (r Roles) String() string {
	names := make([]string, len(r))
	for i, role := range r {
		names[i] = string(role)
	}
	return strings.Join(names, ",")
}

// Value writes a PostgreSQL array; role names need no quoting.
func (r Roles) Value() (driver.Value, error) { return "{" + r.String() + "}", nil }

// GormDataType tells gorm that this slice is one column.
func (Roles) GormDataType() string { return "text[]" }

// Scan reads a PostgreSQL array.
func (r *Roles) Scan(source any) error {
	text, isText := source.(string)
	if !isText && source != nil {
		return fmt.Errorf("roles arrived as %T", source)
	}
	*r = Roles{}
	for name := range strings.FieldsFuncSeq(strings.Trim(text, "{}"), func(c rune) bool { return c == ',' }) {
		*r = append(*r, Role(name))
	}
	slices.Sort(*r)
	return nil
}

// WorkspaceRole is what a member is in one workspace.
type WorkspaceRole string

// The workspace roles, highest first.
const (
	Owner           WorkspaceRole = "OWNER"
	WorkspaceAdmin  WorkspaceRole = "ADMIN"
	Member          WorkspaceRole = "MEMBER"
	WorkspaceClient WorkspaceRole = "CLIENT"
)

// WorkspaceRoles is every workspace role, lowest first.
var WorkspaceRoles = []WorkspaceRole{WorkspaceClient, Member, WorkspaceAdmin, Owner}

// ParseWorkspaceRole reads a role in any letter case.
func ParseWorkspaceRole(text string) (WorkspaceRole, error) {
	role := WorkspaceRole(strings.ToUpper(Trim(text)))
	if !slices.Contains(WorkspaceRoles, role) {
		return "", errors.New("must be OWNER, ADMIN, MEMBER or CLIENT")
	}
	return role, nil
}

// Outranks reports whether r is strictly higher. Every role outranks "".
func (r WorkspaceRole) Outranks(other WorkspaceRole) bool {
	return slices.Index(WorkspaceRoles, r) > slices.Index(WorkspaceRoles, other)
}
