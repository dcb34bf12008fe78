package workspace

import (
	"context"
	"time"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Member is a person in a workspace.
type Member struct {
	ID          string                 `json:"-"`
	UserID      string                 `json:"userId" format:"uuid"`
	DisplayName string                 `json:"displayName"`
	Email       *string                `json:"email,omitempty" doc:"Not shown to clients."`
	Phone       *string                `json:"phone,omitempty" doc:"Not shown to clients."`
	Role        identity.WorkspaceRole `json:"role" enum:"OWNER,ADMIN,MEMBER,CLIENT"`
	CreatedAt   time.Time              `json:"joinedAt"`
}

// Position is the member's place in a list.
func (m Member) Position() (time.Time, string) { return m.CreatedAt, m.ID }

var errRank = identity.Refuse(identity.Forbidden, "You can only grant, change or remove roles below your own. Ownership moves by transfer.").About("rank")

// members selects those whom the caller may see. To a client, other clients do not exist.
func members(db *gorm.DB, caller *identity.Caller, workspace Workspace) *gorm.DB {
	query := db.Table("workspace_memberships m").Joins("JOIN users u ON u.id = m.user_id").
		Where("m.workspace_id = ? AND m.status = 'ACTIVE'", workspace.ID)
	if workspace.Role.Can(identity.ViewClients) {
		return query.Select("m.*, u.display_name, u.email, u.phone")
	}
	return query.Select("m.*, u.display_name").Where("(m.role <> 'CLIENT' OR m.user_id = ?)", caller.User.ID)
}

func findMember(tx *postgres.Tx, caller *identity.Caller, workspace Workspace, userID string) (Member, error) {
	return postgres.Find[Member](members(tx.DB, caller, workspace).Where("m.user_id = ?", postgres.ID(userID)), "This workspace has no such member.")
}

// Members returns a page of a workspace's members.
func (s *Service) Members(ctx context.Context, caller *identity.Caller, id string, page postgres.PageRequest) (postgres.Page[Member], error) {
	workspace, err := admit(s.DB.With(ctx), caller, id, identity.ViewMembers)
	if err != nil {
		return postgres.Page[Member]{}, err
	}
	return postgres.Paginate[Member](members(s.DB.With(ctx), caller, workspace), "m", page)
}

// SetRole changes a member's role.
func (s *Service) SetRole(ctx context.Context, caller *identity.Caller, id, userID, roleName string) (member Member, err error) {
	err = s.change(ctx, caller, id, identity.UpdateMembers, func(tx *postgres.Tx, workspace Workspace) error {
		role, err := identity.ParseWorkspaceRole(roleName)
		if err != nil {
			return identity.Invalid("role", err.Error())
		}
		if member, err = findMember(tx, caller, workspace, userID); err != nil {
			return err
		}
		if !workspace.Role.Outranks(member.Role) || !workspace.Role.Outranks(role) {
			return errRank
		}
		if member.Role == role {
			return nil
		}
		member.Role = role
		if err := setRole(tx, workspace.ID, member.UserID, role); err != nil {
			return err
		}
		if role == identity.WorkspaceClient {
			if err := s.roles.Grant(tx, member.UserID, identity.Client); err != nil {
				return err
			}
		}
		return s.announceMember(tx, outbox.MemberRoleChanged, audit.MemberRoleChanged, audit.By(caller), workspace.ID, member.UserID, role)
	})
	return member, err
}

func setRole(tx *postgres.Tx, workspaceID, userID string, role identity.WorkspaceRole) error {
	return tx.Exec("UPDATE workspace_memberships SET role = ? WHERE workspace_id = ? AND user_id = ? AND status = 'ACTIVE'", role, workspaceID, userID).Error
}

// Remove ends a membership. Anyone but the owner may end their own.
func (s *Service) Remove(ctx context.Context, caller *identity.Caller, id, userID string) error {
	permission := identity.UpdateMembers
	userID, _ = identity.ID(userID)
	if userID == caller.User.ID {
		permission = identity.ViewMembers
	}
	return s.change(ctx, caller, id, permission, func(tx *postgres.Tx, workspace Workspace) error {
		member, err := findMember(tx, caller, workspace, userID)
		switch {
		case err != nil:
			return err
		case userID != caller.User.ID && !workspace.Role.Outranks(member.Role):
			return errRank
		case member.Role == identity.Owner:
			return identity.Refuse(identity.Conflict, "The owner cannot leave. Transfer or archive the workspace instead.").About("owner_stays")
		}
		if err := tx.Exec("UPDATE workspace_memberships SET status = 'REMOVED', removed_at = ? WHERE id = ?", tx.Now, member.ID).Error; err != nil {
			return err
		}
		return s.announceMember(tx, outbox.MemberRemoved, audit.MemberRemoved, audit.By(caller), workspace.ID, userID, member.Role)
	})
}

func (s *Service) announceMember(tx *postgres.Tx, event outbox.Type, kind audit.Type, actor audit.Actor, workspaceID, userID string, role identity.WorkspaceRole) error {
	return s.Announce(tx, event, audit.Entry{Type: kind, UserID: userID, Actor: actor, Metadata: audit.Metadata{WorkspaceID: workspaceID, Role: string(role)}})
}
