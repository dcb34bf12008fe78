// Package workspace is coaches' workspaces, with their members, invitations and API keys.
package workspace

import (
	"context"
	"time"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/rolesync"
)

// Service is all workspaces.
type Service struct {
	feature.Base
	roles *rolesync.Service
}

// New returns the service.
func New(base feature.Base, roles *rolesync.Service) *Service {
	return &Service{Base: base, roles: roles}
}

// AddJobs makes the runner set up new workspaces and send invitations.
func (s *Service) AddJobs(runner *postgres.Runner) {
	postgres.Handle(runner, postgres.Handler[provisioning]{Work: s.provision})
	postgres.Handle(runner, postgres.Handler[invitationMail]{Work: s.sendInvitation})
}

// Workspace is a workspace with the caller's role in it.
type Workspace struct {
	identity.Membership
	OwnerID   string    `json:"ownerId" format:"uuid"`
	Settings  Defaults  `json:"settings" gorm:"serializer:json"`
	CreatedAt time.Time `json:"createdAt"`
}

// Position is the workspace's place in a list.
func (w Workspace) Position() (time.Time, string) { return w.CreatedAt, w.ID }

const noSuchWorkspace = "There is no such workspace, or you are not in it."

// visible selects the workspaces that the caller is in.
func visible(db *gorm.DB, caller *identity.Caller) *gorm.DB {
	query := db.Table("coach_workspaces w")
	if caller.KeyID != "" {
		return query.Select("w.*, ?::text AS role", identity.Member).Where("w.id = ?", caller.Workspace.ID)
	}
	query = query.Select("w.*, m.role").
		Joins("JOIN workspace_memberships m ON m.workspace_id = w.id AND m.status = 'ACTIVE' AND m.user_id = ?", caller.User.ID)
	if caller.InClientApp() {
		query = query.Where("m.role = 'CLIENT'")
	}
	return query
}

// admit returns a workspace in which the caller holds the permission.
func admit(db *gorm.DB, caller *identity.Caller, id string, permission identity.Permission) (Workspace, error) {
	workspace, err := postgres.Find[Workspace](visible(db, caller).Where("w.id = ?", postgres.ID(id)), noSuchWorkspace)
	if err == nil && !workspace.Role.Can(permission) {
		err = identity.Refuse(identity.Forbidden, "The role "+string(workspace.Role)+" lacks the permission "+string(permission)+" in this workspace.")
	}
	return workspace, err
}

// lock makes all changes to one workspace take turns. Rights are read only after it.
func lock(tx *postgres.Tx, id string) error {
	return tx.Exec("SELECT FROM coach_workspaces WHERE id = ? FOR NO KEY UPDATE", postgres.ID(id)).Error
}

func requireActive(status identity.WorkspaceStatus) error {
	switch status {
	case identity.WorkspaceActive:
		return nil
	case identity.WorkspaceArchived:
		return identity.Refuse(identity.Conflict, "This workspace is archived. Its owner can unarchive it.").About("archived")
	}
	return identity.Refuse(identity.Forbidden, "This workspace is suspended. Ask the platform's support.").About("suspended")
}

// change runs work on a locked, active workspace in which the caller holds the permission.
func (s *Service) change(ctx context.Context, caller *identity.Caller, id string, permission identity.Permission, work func(*postgres.Tx, Workspace) error) error {
	return s.locked(ctx, caller, id, permission, func(tx *postgres.Tx, workspace Workspace) error {
		if err := requireActive(workspace.Status); err != nil {
			return err
		}
		return work(tx, workspace)
	})
}

// locked is change for a workspace in any state.
func (s *Service) locked(ctx context.Context, caller *identity.Caller, id string, permission identity.Permission, work func(*postgres.Tx, Workspace) error) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := lock(tx, id); err != nil {
			return err
		}
		workspace, err := admit(tx.DB, caller, id, permission)
		if err != nil {
			return err
		}
		return work(tx, workspace)
	})
}

// entry is an audit entry of something that the caller did in a workspace.
func entry(kind audit.Type, caller *identity.Caller, workspace Workspace, detail audit.Metadata) audit.Entry {
	detail.WorkspaceID = workspace.ID
	return audit.Entry{Type: kind, UserID: caller.User.ID, Actor: audit.By(caller), Metadata: detail}
}

// List returns the caller's workspaces, archived ones too.
func (s *Service) List(ctx context.Context, caller *identity.Caller, page postgres.PageRequest) (postgres.Page[Workspace], error) {
	return postgres.Paginate[Workspace](visible(s.DB.With(ctx), caller), "w", page)
}

// Of returns all workspaces that a user is in.
func (s *Service) Of(ctx context.Context, userID string) ([]Workspace, error) {
	return postgres.All[Workspace](visible(s.DB.With(ctx), &identity.Caller{User: &identity.User{ID: userID}}).Order("w.created_at"))
}

// Get returns one of the caller's workspaces.
func (s *Service) Get(ctx context.Context, caller *identity.Caller, id string) (Workspace, error) {
	return admit(s.DB.With(ctx), caller, id, identity.ViewWorkspace)
}

// Switch chooses the caller's active workspace. The client app has a choice of its own.
func (s *Service) Switch(ctx context.Context, caller *identity.Caller, id string) error {
	workspace, err := s.Get(ctx, caller, id)
	switch {
	case err != nil:
		return err
	case workspace.Status == identity.WorkspaceArchived:
		return requireActive(workspace.Status)
	case workspace.Role == identity.WorkspaceClient && !caller.InClientApp() && caller.Client != identity.CookieClient:
		return identity.Refuse(identity.AppMismatch, "You are a client of this workspace. Open it in the client app.")
	}
	return activate(s.DB.With(ctx), caller.User.ID, workspace.ID, caller.InClientApp())
}

func activate(db *gorm.DB, userID, workspaceID string, inClientApp bool) error {
	column := "active_workspace_id"
	if inClientApp {
		column = "active_client_workspace_id"
	}
	return db.Table("users").Where("id = ?", userID).Update(column, workspaceID).Error
}
