package workspace

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/messages"
	"coachid/service/outbox"
	"coachid/service/postgres"
)

// maxOwned keeps a spammer from multiplying the cap on invitations.
const maxOwned = 50

var errSlugTaken = &identity.Error{
	Code: identity.Conflict, Detail: "Another workspace has this slug. Choose a different one.",
	Fields: []identity.FieldError{{Field: "slug", Message: "is taken"}},
}

// Draft is a workspace to create.
type Draft struct {
	Name string `json:"name"`
	Slug string `json:"slug,omitempty" doc:"Made from the name when left out."`
}

// Create makes a further workspace for a coach. Their active one stays as it is.
func (s *Service) Create(ctx context.Context, caller *identity.Caller, draft Draft) (workspace Workspace, err error) {
	if !caller.Roles.Can(identity.CreateWorkspace) || caller.InClientApp() {
		return workspace, identity.Refuse(identity.Forbidden, "Only a coach can create a workspace, and not in the client app.")
	}
	var faults identity.Faults
	faults.Check("name", &draft.Name, identity.Name)
	if faults.Check("slug", &draft.Slug, identity.Optional(identity.Slug)); faults != nil {
		return workspace, faults.Err()
	}
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := tx.Lock("workspaces of " + caller.User.ID); err != nil {
			return err
		}
		owned, err := postgres.Value[int](tx.Raw("SELECT count(*) FROM coach_workspaces WHERE owner_id = ?", caller.User.ID))
		if err != nil {
			return err
		}
		if owned >= maxOwned {
			return identity.Refuse(identity.Conflict, fmt.Sprintf("A coach can own %d workspaces at most. Rename and reuse one.", maxOwned)).About("workspace_cap", fmt.Sprint(maxOwned))
		}
		id, err := s.create(tx, *caller.User, draft)
		if err == nil {
			workspace, err = admit(tx.DB, caller, id, identity.ViewWorkspace)
		}
		return err
	})
	return workspace, err
}

// CreateFirst makes a new coach's workspace in their registration, and makes it their active one.
func (s *Service) CreateFirst(tx *postgres.Tx, owner identity.User, name string) (string, error) {
	id, err := s.create(tx, owner, Draft{Name: name})
	if err != nil {
		return "", err
	}
	return id, activate(tx.DB, owner.ID, id, false)
}

func (s *Service) create(tx *postgres.Tx, owner identity.User, draft Draft) (id string, err error) {
	slugs, slugFor := []string{draft.Slug}, slugAfter(owner, draft.Slug)
	if draft.Slug == "" {
		slugs, slugFor = identity.SlugCandidates(draft.Name, "workspace"), nameAfter(owner, draft.Name)
	}
	for _, slug := range slugs {
		if id == "" && err == nil {
			id, err = postgres.Value[string](tx.Raw(`INSERT INTO coach_workspaces (owner_id, name, name_after, slug, slug_after) VALUES (?, ?, ?, ?, ?)
				ON CONFLICT (slug) DO NOTHING RETURNING id`, owner.ID, draft.Name, nameAfter(owner, draft.Name), slug, slugFor))
		}
	}
	if err != nil {
		return "", err
	}
	if id == "" {
		return "", errSlugTaken
	}
	if err := tx.Exec("INSERT INTO workspace_memberships (workspace_id, user_id, role) VALUES (?, ?, 'OWNER')", id, owner.ID).Error; err != nil {
		return "", err
	}
	if err := tx.Enqueue(provisioning{WorkspaceID: id}, nil); err != nil {
		return "", err
	}
	return id, s.Announce(tx, outbox.WorkspaceCreated, audit.Entry{
		Type: audit.WorkspaceCreated, UserID: owner.ID, Actor: audit.Actor{UserID: owner.ID}, Metadata: audit.Metadata{WorkspaceID: id},
	})
}

// Defaults are a workspace's settings. A job fills them in just after it is created.
type Defaults struct {
	Timezone        string   `json:"timezone,omitempty"`
	Locale          string   `json:"locale,omitempty"`
	TemplateFolders []Folder `json:"templateFolders,omitempty"`
}

// Folder is an empty sample folder for the coaching product's templates.
type Folder struct {
	Key       string   `json:"key"`
	Name      string   `json:"name"`
	Templates []string `json:"templates"`
}

type provisioning struct {
	WorkspaceID string `json:"workspaceId"`
}

func (provisioning) Kind() string { return "provision_workspace" }

func (s *Service) provision(ctx context.Context, job provisioning) error {
	owner, err := postgres.Value[identity.User](s.DB.With(ctx).Raw("SELECT u.* FROM users u JOIN coach_workspaces w ON w.owner_id = u.id WHERE w.id = ?", job.WorkspaceID))
	defaults := Defaults{Timezone: owner.Timezone, Locale: owner.Locale}
	for _, key := range []string{"programs", "sessions", "check-ins"} {
		defaults.TemplateFolders = append(defaults.TemplateFolders, Folder{Key: key, Name: messages.Match(owner.Locale).Text("folder." + key), Templates: []string{}})
	}
	encoded, encodeErr := json.Marshal(defaults)
	if err := errors.Join(err, encodeErr); err != nil {
		return err
	}
	return s.DB.With(ctx).Exec("UPDATE coach_workspaces SET settings = ?::jsonb || settings WHERE id = ?", string(encoded), job.WorkspaceID).Error
}
