package workspace

import (
	"context"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Rename changes the fields that are present.
type Rename struct {
	Name *string `json:"name,omitempty"`
	Slug *string `json:"slug,omitempty"`
}

// Update renames a workspace.
func (s *Service) Update(ctx context.Context, caller *identity.Caller, id string, edit Rename) (updated Workspace, err error) {
	var faults identity.Faults
	faults.Check("name", edit.Name, identity.Name)
	faults.Check("slug", edit.Slug, identity.Slug)
	err = s.change(ctx, caller, id, identity.UpdateWorkspace, func(tx *postgres.Tx, workspace Workspace) error {
		var changed identity.Changes
		updated = workspace
		changed.Apply("name", &updated.Name, edit.Name)
		if changed.Apply("slug", &updated.Slug, edit.Slug); faults != nil || changed == nil {
			return faults.Err()
		}
		err := tx.Exec(`
			UPDATE coach_workspaces SET name = ?, name_after = CASE WHEN name = ? THEN name_after ELSE ? END,
				slug = ?, slug_after = CASE WHEN slug = ? THEN slug_after ELSE ? END, updated_at = now() WHERE id = ?`,
			updated.Name, updated.Name, nameAfter(*caller.User, updated.Name), updated.Slug, updated.Slug, slugAfter(*caller.User, updated.Slug), workspace.ID).Error
		if postgres.IsDuplicate(err) {
			return errSlugTaken
		} else if err != nil {
			return err
		}
		return s.Announce(tx, outbox.WorkspaceUpdated, entry(audit.WorkspaceUpdated, caller, workspace, audit.Metadata{Fields: changed}))
	})
	return updated, err
}

// SetArchived archives or unarchives a workspace. Neither lifts a suspension.
func (s *Service) SetArchived(ctx context.Context, caller *identity.Caller, id string, archived bool) (updated Workspace, err error) {
	err = s.locked(ctx, caller, id, identity.ArchiveWorkspace, func(tx *postgres.Tx, workspace Workspace) error {
		if workspace.Status == identity.WorkspaceSuspended {
			return requireActive(workspace.Status)
		}
		updated = workspace
		if updated.Status = identity.WorkspaceActive; archived {
			updated.Status = identity.WorkspaceArchived
		}
		return s.setStatus(tx, workspace, updated.Status, audit.By(caller))
	})
	return updated, err
}

func (s *Service) setStatus(tx *postgres.Tx, workspace Workspace, status identity.WorkspaceStatus, actor audit.Actor) error {
	if status == workspace.Status {
		return nil
	}
	if err := tx.Exec("UPDATE coach_workspaces SET status = ?, updated_at = now() WHERE id = ?", status, workspace.ID).Error; err != nil {
		return err
	}
	return s.Announce(tx, outbox.WorkspaceStatusChanged, audit.Entry{
		Type: audit.WorkspaceStatusChanged, UserID: workspace.OwnerID, Actor: actor,
		Metadata: audit.Metadata{WorkspaceID: workspace.ID, Status: string(status)},
	})
}

// Transfer makes a member the owner. The former owner stays, as an ADMIN.
func (s *Service) Transfer(ctx context.Context, caller *identity.Caller, id, userID string) (updated Workspace, err error) {
	var faults identity.Faults
	faults.Check("userId", &userID, identity.ID)
	err = s.change(ctx, caller, id, identity.TransferWorkspace, func(tx *postgres.Tx, workspace Workspace) error {
		if updated = workspace; faults != nil || userID == workspace.OwnerID {
			return faults.Err()
		}
		// The row lock keeps the heir from asking for deletion meanwhile.
		fit, err := postgres.Value[bool](tx.Raw(`
			SELECT true FROM workspace_memberships m JOIN users u ON u.id = m.user_id
			WHERE m.workspace_id = ? AND m.user_id = ? AND m.status = 'ACTIVE' AND u.status = 'ACTIVE' AND 'COACH' = ANY (u.roles)
			FOR SHARE OF u`, workspace.ID, userID))
		if err != nil {
			return err
		}
		if !fit {
			return identity.Refuse(identity.Conflict, "The new owner must be an active coach who is a member of this workspace.").About("unfit_heir")
		}
		updated.OwnerID, updated.Role = userID, identity.WorkspaceAdmin
		if err := setRole(tx, workspace.ID, workspace.OwnerID, identity.WorkspaceAdmin); err != nil {
			return err
		}
		if err := setRole(tx, workspace.ID, userID, identity.Owner); err != nil {
			return err
		}
		if err := tx.Exec("UPDATE coach_workspaces SET owner_id = ?, updated_at = now() WHERE id = ?", userID, workspace.ID).Error; err != nil {
			return err
		}
		return s.announceMember(tx, outbox.WorkspaceTransferred, audit.WorkspaceTransferred, audit.By(caller), workspace.ID, userID, identity.Owner)
	})
	return updated, err
}
