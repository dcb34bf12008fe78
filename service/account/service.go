// Package account is users: their registration, profile, terms, standing and erasure.
package account

import (
	"context"
	"time"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/limit"
	"coachid/service/postgres"
	"coachid/service/rolesync"
	"coachid/service/session"
	"coachid/service/workspace"
)

// Service is all accounts.
type Service struct {
	feature.Base
	// ForgetLink drops what the bridge holds on an account at a provider, and revokes its tokens there.
	ForgetLink func(ctx context.Context, provider, subject string) error
	// NameAtLink returns the name that the bridge holds for such an account, or "".
	NameAtLink func(ctx context.Context, provider, subject string) (string, error)

	sessions   *session.Service
	workspaces *workspace.Service
	roles      *rolesync.Service
	// resetMails keeps callers at many addresses from flooding one mailbox.
	resetMails *limit.Window
}

// New returns the service.
func New(base feature.Base, sessions *session.Service, workspaces *workspace.Service, roles *rolesync.Service) *Service {
	return &Service{Base: base, sessions: sessions, workspaces: workspaces, roles: roles, resetMails: limit.NewWindow(5, resetLinkLife)}
}

// AddJobs makes the runner work the accounts' jobs.
func (s *Service) AddJobs(runner *postgres.Runner) {
	postgres.Handle(runner, postgres.Handler[welcome]{Work: s.sendWelcome})
	postgres.Handle(runner, postgres.Handler[following]{Work: s.follow})
	postgres.Handle(runner, postgres.Handler[passwordReset]{Work: s.sendPasswordReset})
	postgres.Handle(runner, postgres.Handler[erasure]{Work: s.erase})
}

// Account is a user with all their fields.
type Account struct {
	identity.User
	Roles               identity.Roles `json:"roles" enum:"ADMIN,CLIENT,COACH,MODERATOR"`
	Location            string         `json:"location"`
	AvatarURL           string         `json:"avatarUrl"`
	CreatedAt           time.Time      `json:"createdAt"`
	DeletionRequestedAt *time.Time     `json:"deletionRequestedAt"`
	CoachRevoked        bool           `json:"-"`
}

// Position is the account's place in a list.
func (a Account) Position() (time.Time, string) { return a.CreatedAt, a.ID }

const noSuchUser = "There is no such user."

func load(db *gorm.DB, userID string) (Account, error) {
	return postgres.Find[Account](db.Raw("SELECT * FROM users WHERE id = ?", postgres.ID(userID)), noSuchUser)
}

// locked is an account that no other transaction can change, with its Keycloak id.
type locked struct {
	Account
	subject string
}

// lock takes the subject's lock before the row's, as registration does.
func (s *Service) lock(tx *postgres.Tx, userID string) (user locked, err error) {
	id := postgres.ID(userID)
	if id == nil {
		return user, identity.Refuse(identity.NotFound, noSuchUser)
	}
	if user.subject, err = s.SubjectOf(tx.DB, *id); err != nil {
		return user, err
	}
	if err := feature.LockSubject(tx, user.subject); err != nil {
		return user, err
	}
	user.Account, err = postgres.Find[Account](tx.Raw("SELECT * FROM users WHERE id = ? AND status <> 'DELETED' FOR NO KEY UPDATE", id), noSuchUser)
	return user, err
}

// change runs work on a locked account, and returns the account as that leaves it.
func (s *Service) change(ctx context.Context, userID string, work func(*postgres.Tx, locked) error) (account Account, err error) {
	err = s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		user, err := s.lock(tx, userID)
		if err == nil {
			err = work(tx, user)
		}
		if err == nil {
			account, err = load(tx.DB, user.ID)
		}
		return err
	})
	return account, err
}

// own is an audit entry of something that a user did to their own account.
func own(kind audit.Type, userID string, detail audit.Metadata) audit.Entry {
	return audit.Entry{Type: kind, UserID: userID, Actor: audit.Actor{UserID: userID}, Metadata: detail}
}

func (s *Service) forgetLinks(ctx context.Context, links []keycloak.Link) error {
	for _, link := range links {
		if s.ForgetLink == nil {
			break
		}
		if err := s.ForgetLink(ctx, link.Provider, link.Subject); err != nil {
			return err
		}
	}
	return nil
}

// CheckStatus refuses a user who is not active.
func CheckStatus(status identity.Status) error {
	switch status {
	case identity.Active:
		return nil
	case identity.PendingDeletion:
		return identity.Refuse(identity.UserPendingDeletion, "This account is about to be deleted. Restore it to go on using it.")
	}
	return identity.Refuse(identity.UserSuspended, "This account is suspended. Ask the platform's support.")
}
