package workspace

import (
	"context"
	"encoding/json"
	"errors"
	"strings"

	"coachid/service/audit"
	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// Ruling is a platform admin's change to a workspace.
type Ruling struct {
	Status       string           `json:"status,omitempty" doc:"ACTIVE, SUSPENDED or ARCHIVED."`
	FeatureFlags map[string]*bool `json:"featureFlags,omitempty" doc:"Overrides to set; null removes one."`
	Reason       string           `json:"reason,omitempty"`
}

// Governed is a workspace as platform admins see it.
type Governed struct {
	ID           string                   `json:"id" format:"uuid"`
	Name         string                   `json:"name"`
	Slug         string                   `json:"slug"`
	Status       identity.WorkspaceStatus `json:"status"`
	OwnerID      string                   `json:"ownerId" format:"uuid"`
	FeatureFlags map[string]bool          `json:"featureFlags" gorm:"serializer:json"`
}

func (r *Ruling) check() error {
	var faults identity.Faults
	switch r.Status = strings.ToUpper(identity.Trim(r.Status)); identity.WorkspaceStatus(r.Status) {
	case "", identity.WorkspaceActive, identity.WorkspaceSuspended, identity.WorkspaceArchived:
	default:
		faults.Add("status", errors.New("must be ACTIVE, SUSPENDED or ARCHIVED"))
	}
	for name := range r.FeatureFlags {
		if !config.IsFlagName(name) {
			faults.Add("featureFlags", errors.New("must have names of up to 64 letters, digits, '_', '.' and '-'"))
			break
		}
	}
	return faults.Err()
}

// Govern suspends or reinstates any workspace, and overrides its feature flags.
func (s *Service) Govern(ctx context.Context, actor audit.Actor, id string, ruling Ruling) (governed Governed, err error) {
	if actor, err = actor.Because(ruling.Reason); err != nil {
		return governed, err
	}
	if err := ruling.check(); err != nil {
		return governed, err
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		workspace, err := postgres.Find[Workspace](tx.Raw("SELECT * FROM coach_workspaces WHERE id = ? FOR NO KEY UPDATE", postgres.ID(id)), "There is no such workspace.")
		if err == nil && ruling.Status != "" {
			err = s.setStatus(tx, workspace, identity.WorkspaceStatus(ruling.Status), actor)
		}
		if err == nil && len(ruling.FeatureFlags) > 0 {
			err = s.overrideFlags(tx, workspace, ruling.FeatureFlags, actor)
		}
		if err != nil {
			return err
		}
		return tx.Raw("SELECT * FROM coach_workspaces WHERE id = ?", workspace.ID).Scan(&governed).Error
	})
	return governed, err
}

func (s *Service) overrideFlags(tx *postgres.Tx, workspace Workspace, flags map[string]*bool, actor audit.Actor) error {
	encoded, err := json.Marshal(flags)
	if err != nil {
		return err
	}
	err = tx.Exec("UPDATE coach_workspaces SET feature_flags = jsonb_strip_nulls(feature_flags || ?::jsonb), updated_at = now() WHERE id = ?",
		string(encoded), workspace.ID).Error
	if err != nil {
		return err
	}
	return s.Announce(tx, outbox.WorkspaceUpdated, audit.Entry{
		Type: audit.WorkspaceUpdated, UserID: workspace.OwnerID, Actor: actor,
		Metadata: audit.Metadata{WorkspaceID: workspace.ID, Fields: []string{"featureFlags"}},
	})
}
