package workspace

import (
	"cmp"
	"context"
	"time"

	"coachid/service/identity"
	"coachid/service/postgres"
)

// PastMembership is a workspace that a user has left or was removed from.
type PastMembership struct {
	WorkspaceID string                 `json:"workspaceId"`
	Role        identity.WorkspaceRole `json:"role"`
	CreatedAt   time.Time              `json:"joinedAt"`
	RemovedAt   time.Time              `json:"removedAt"`
}

// Holdings is what workspaces hold on one person, with nothing about anyone else.
type Holdings struct {
	Workspaces      []identity.Membership `json:"workspaces"`
	PastMemberships []PastMembership      `json:"pastMemberships"`
	Invitations     []Invitation          `json:"invitations" doc:"Those sent to the person."`
	APIKeys         []Key                 `json:"apiKeys" doc:"Those that the person created."`
}

const addressedTo = "accepted_by = ? OR email = ? OR phone = ?"

// Export returns a user's holdings.
func (s *Service) Export(ctx context.Context, user identity.User) (held Holdings, err error) {
	db := s.DB.With(ctx)
	if held.Workspaces, err = postgres.All[identity.Membership](visible(db, &identity.Caller{User: &user})); err != nil {
		return held, err
	}
	if held.PastMemberships, err = postgres.All[PastMembership](db.Raw("SELECT * FROM workspace_memberships WHERE user_id = ? AND status = 'REMOVED'", user.ID)); err != nil {
		return held, err
	}
	if held.Invitations, err = postgres.All[Invitation](db.Raw("SELECT * FROM workspace_invitations WHERE "+addressedTo, user.ID, user.Email, user.Phone)); err != nil {
		return held, err
	}
	held.APIKeys, err = postgres.All[Key](db.Raw("SELECT * FROM workspace_api_keys WHERE created_by = ?", user.ID))
	return held, err
}

// CheckFreeToGo refuses while the user owns an active workspace with other members.
func (s *Service) CheckFreeToGo(tx *postgres.Tx, userID string) error {
	if err := tx.Exec("SELECT FROM coach_workspaces WHERE owner_id = ? ORDER BY id FOR NO KEY UPDATE", userID).Error; err != nil {
		return err
	}
	name, err := postgres.Value[string](tx.Raw(`
		SELECT w.name FROM coach_workspaces w JOIN workspace_memberships m ON m.workspace_id = w.id AND m.status = 'ACTIVE'
		WHERE w.owner_id = ? AND w.status = 'ACTIVE' AND m.user_id <> w.owner_id LIMIT 1`, userID))
	if name != "" {
		return identity.Refuse(identity.Conflict, "Your workspace “"+name+"” has other members. Transfer or archive it first.").About("has_members", name)
	}
	return err
}

// Forget takes an erased user out of all workspaces. Those that they own remain as nameless, empty shells.
func (s *Service) Forget(tx *postgres.Tx, user identity.User) error {
	const owned = "workspace_id IN (SELECT id FROM coach_workspaces WHERE owner_id = ?)"
	if err := tx.Exec("DELETE FROM workspace_invitations WHERE "+addressedTo+" OR "+owned, user.ID, user.Email, user.Phone, user.ID).Error; err != nil {
		return err
	}
	if err := tx.Exec("DELETE FROM workspace_api_keys WHERE "+owned, user.ID).Error; err != nil {
		return err
	}
	err := tx.Exec("UPDATE workspace_memberships SET status = 'REMOVED', removed_at = now() WHERE status = 'ACTIVE' AND role <> 'OWNER' AND (user_id = ? OR "+owned+")",
		user.ID, user.ID).Error
	if err != nil {
		return err
	}
	// After one failure the transaction refuses the rest, so the first error is the cause.
	return cmp.Or(
		tx.Exec("UPDATE workspace_api_keys SET name = 'Key' WHERE created_by = ?", user.ID).Error,
		tx.Exec("UPDATE coach_workspaces SET name = 'Workspace', name_after = NULL WHERE name_after = ?", user.ID).Error,
		tx.Exec("UPDATE coach_workspaces SET slug = 'workspace-' || id, slug_after = NULL WHERE slug_after = ?", user.ID).Error,
		tx.Exec(`UPDATE coach_workspaces SET name = 'Deleted workspace', slug = 'deleted-' || id, name_after = NULL, slug_after = NULL,
			status = 'ARCHIVED', settings = '{}', updated_at = now() WHERE owner_id = ?`, user.ID).Error,
	)
}

// nameAfter returns the user's id if they have put their own name into a workspace's, and else nil.
func nameAfter(user identity.User, name string) *string {
	if identity.Mentions(name, user.DisplayName) {
		return &user.ID
	}
	return nil
}

// slugAfter is nameAfter for a slug.
func slugAfter(user identity.User, slug string) *string {
	user.DisplayName = identity.SlugCandidates(user.DisplayName, "coach")[0]
	return nameAfter(user, slug)
}
