package identity

import (
	"slices"
	"strings"
)

// Permission is one thing that a caller may do, as verb:noun.
type Permission string

// Permissions in a workspace.
const (
	ViewWorkspace     Permission = "view:workspace"
	UpdateWorkspace   Permission = "update:workspace"
	ArchiveWorkspace  Permission = "archive:workspace"
	TransferWorkspace Permission = "transfer:workspace"
	ViewMembers       Permission = "view:members"
	ViewClients       Permission = "view:clients"
	UpdateMembers     Permission = "update:members"
	ViewInvitations   Permission = "view:invitations"
	InviteMembers     Permission = "invite:members"
	ViewKeys          Permission = "view:api-keys"
	ManageKeys        Permission = "manage:api-keys"
)

// Permissions on the platform.
const (
	CreateWorkspace Permission = "create:workspace"
	ViewUsers       Permission = "view:users"
	ViewAudit       Permission = "view:audit"
	SuspendUsers    Permission = "suspend:users"
	ManageUsers     Permission = "manage:users"
	ManagePlatform  Permission = "manage:platform"
)

// grant says who holds a permission: members from a role upwards, or holders of an app role.
type grant struct {
	permission Permission
	from       WorkspaceRole
	roles      Roles
}

func (g grant) reachesMember(role WorkspaceRole) bool { return g.from != "" && !g.from.Outranks(role) }

func (g grant) reachesHolder(roles Roles) bool { return slices.ContainsFunc(g.roles, roles.Has) }

var grants = []grant{
	{permission: ViewWorkspace, from: WorkspaceClient},
	{permission: ViewMembers, from: WorkspaceClient},
	{permission: ViewClients, from: Member},
	{permission: UpdateWorkspace, from: WorkspaceAdmin},
	{permission: UpdateMembers, from: WorkspaceAdmin},
	{permission: ViewInvitations, from: WorkspaceAdmin},
	{permission: InviteMembers, from: WorkspaceAdmin},
	{permission: ViewKeys, from: WorkspaceAdmin},
	{permission: ManageKeys, from: WorkspaceAdmin},
	{permission: ArchiveWorkspace, from: Owner},
	{permission: TransferWorkspace, from: Owner},
	{permission: CreateWorkspace, roles: Roles{Coach}},
	{permission: ViewUsers, roles: Roles{Moderator, Admin}},
	{permission: ViewAudit, roles: Roles{Moderator, Admin}},
	{permission: SuspendUsers, roles: Roles{Moderator, Admin}},
	{permission: ManageUsers, roles: Roles{Admin}},
	{permission: ManagePlatform, roles: Roles{Admin}},
}

// Changes reports whether the permission is for more than looking.
func (p Permission) Changes() bool { return !strings.HasPrefix(string(p), "view:") }

// Can reports whether a member with this role holds the permission.
func (r WorkspaceRole) Can(permission Permission) bool {
	for _, grant := range grants {
		if grant.permission == permission {
			return grant.reachesMember(r)
		}
	}
	return false
}

// Can reports whether any of the roles holds the permission.
func (r Roles) Can(permission Permission) bool {
	for _, grant := range grants {
		if grant.permission == permission {
			return grant.reachesHolder(r)
		}
	}
	return false
}

// PermissionsOf lists what the roles allow, and what the membership allows in its
// workspace's state. The workspace may be nil.
func PermissionsOf(roles Roles, workspace *Membership) []Permission {
	held := make([]Permission, 0, len(grants))
	for _, grant := range grants {
		inWorkspace := workspace != nil && grant.reachesMember(workspace.Role) &&
			(workspace.Status == WorkspaceActive || !grant.permission.Changes())
		if inWorkspace || grant.reachesHolder(roles) {
			held = append(held, grant.permission)
		}
	}
	return held
}
