package workspace

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/secret"
)

// keyPrefix lets people and secret scanners recognise a key.
const keyPrefix = "coachid_"

const maxKeys = 100

// KeyDraft is an API key to create.
type KeyDraft struct {
	Name      string `json:"name"`
	ExpiresAt string `json:"expiresAt,omitempty" doc:"An RFC 3339 time, or a date, through which the key works. Without it the key does not expire."`
}

func (d *KeyDraft) check() (expiresAt *time.Time, err error) {
	var faults identity.Faults
	if faults.Check("name", &d.Name, identity.Line(100)); faults == nil && d.Name == "" {
		faults.Add("name", errors.New("is required"))
	}
	if identity.Trim(d.ExpiresAt) != "" {
		at, err := identity.Moment(d.ExpiresAt, 24*time.Hour)
		if expiresAt = &at; err == nil && at.Before(time.Now()) {
			err = errors.New("must be in the future")
		}
		faults.Add("expiresAt", err)
	}
	return expiresAt, faults.Err()
}

// Key is an API key without its secret.
type Key struct {
	ID         string     `json:"id" format:"uuid"`
	Name       string     `json:"name"`
	Prefix     string     `json:"prefix" doc:"The key's first characters."`
	CreatedAt  time.Time  `json:"createdAt"`
	ExpiresAt  *time.Time `json:"expiresAt"`
	LastUsedAt *time.Time `json:"lastUsedAt" doc:"Exact to a minute."`
}

// Position is the key's place in a list.
func (k Key) Position() (time.Time, string) { return k.CreatedAt, k.ID }

// NewKey is the only answer that holds the secret.
type NewKey struct {
	Key
	Secret string `json:"key"`
}

// CreateKey makes a key that acts as a MEMBER of the workspace.
func (s *Service) CreateKey(ctx context.Context, caller *identity.Caller, id string, draft KeyDraft) (created NewKey, err error) {
	expiresAt, fault := draft.check()
	created.Secret = keyPrefix + rand.Text() + rand.Text()
	err = s.change(ctx, caller, id, identity.ManageKeys, func(tx *postgres.Tx, workspace Workspace) error {
		if fault != nil {
			return fault
		}
		live, err := postgres.Value[int](tx.Raw("SELECT count(*) FROM workspace_api_keys WHERE workspace_id = ? AND revoked_at IS NULL", workspace.ID))
		if err != nil {
			return err
		}
		if live >= maxKeys {
			return identity.Refuse(identity.Conflict, fmt.Sprintf("A workspace can have %d API keys at most. Revoke one first.", maxKeys)).About("key_cap", fmt.Sprint(maxKeys))
		}
		err = tx.Raw("INSERT INTO workspace_api_keys (workspace_id, created_by, name, prefix, key_hash, expires_at) VALUES (?, ?, ?, ?, ?, ?) RETURNING *",
			workspace.ID, caller.User.ID, draft.Name, created.Secret[:len(keyPrefix)+4], secret.Digest(created.Secret), expiresAt).Scan(&created.Key).Error
		if err != nil {
			return err
		}
		return s.Audit.Record(tx, entry(audit.KeyCreated, caller, workspace, audit.Metadata{ObjectID: created.ID}))
	})
	return created, err
}

// ListKeys returns a page of the keys that have not been revoked.
func (s *Service) ListKeys(ctx context.Context, caller *identity.Caller, id string, page postgres.PageRequest) (postgres.Page[Key], error) {
	workspace, err := admit(s.DB.With(ctx), caller, id, identity.ViewKeys)
	if err != nil {
		return postgres.Page[Key]{}, err
	}
	return postgres.Paginate[Key](s.DB.With(ctx).Table("workspace_api_keys k").Where("workspace_id = ? AND revoked_at IS NULL", workspace.ID), "k", page)
}

// RevokeKey ends a key at once.
func (s *Service) RevokeKey(ctx context.Context, caller *identity.Caller, id, keyID string) error {
	return s.change(ctx, caller, id, identity.ManageKeys, func(tx *postgres.Tx, workspace Workspace) error {
		revoked, err := postgres.Find[string](tx.Raw("UPDATE workspace_api_keys SET revoked_at = now() WHERE id = ? AND workspace_id = ? AND revoked_at IS NULL RETURNING id",
			postgres.ID(keyID), workspace.ID), "This workspace has no such key.")
		if err != nil {
			return err
		}
		return s.Audit.Record(tx, entry(audit.KeyRevoked, caller, workspace, audit.Metadata{ObjectID: revoked}))
	})
}

// IdentifyKey returns the caller that a key stands for.
func (s *Service) IdentifyKey(ctx context.Context, key string) (*identity.Caller, error) {
	found, err := postgres.One[struct {
		identity.Membership
		KeyID       string
		LastUsedAt  time.Time
		OwnerStatus identity.Status
	}](s.DB.With(ctx).Raw(`
		SELECT w.id, w.name, w.slug, w.status, k.id AS key_id, k.last_used_at, owner.status AS owner_status
		FROM workspace_api_keys k JOIN coach_workspaces w ON w.id = k.workspace_id JOIN users owner ON owner.id = w.owner_id
		WHERE k.key_hash = ? AND k.revoked_at IS NULL AND (k.expires_at IS NULL OR k.expires_at > now())`, secret.Digest(key)))
	switch {
	case err != nil:
		return nil, err
	case found == nil:
		return nil, identity.Refuse(identity.Unauthorized, "The API key is unknown, revoked or expired. Create a new one.")
	case found.Status != identity.WorkspaceActive || found.OwnerStatus != identity.Active:
		return nil, identity.Refuse(identity.Forbidden, "The key's workspace, or that workspace's owner, is not active.")
	}
	if time.Since(found.LastUsedAt) > time.Minute {
		err = s.DB.With(ctx).Exec("UPDATE workspace_api_keys SET last_used_at = now() WHERE id = ?", found.KeyID).Error
	}
	found.Role = identity.Member
	return &identity.Caller{KeyID: found.KeyID, Workspace: &found.Membership}, err
}
