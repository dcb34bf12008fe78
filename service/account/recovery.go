package account

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/riverqueue/river"
	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/feature"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/session"
)

var errEmailTaken = &identity.Error{
	Code: identity.AccountExists, Fields: []identity.FieldError{{Field: "email", Message: "belongs to another account"}},
	Detail: "Another account has this email address. Sign in the way that you did before, or ask the platform's support to relink it.",
}

func (s *Service) errPhoneTaken() error {
	return &identity.Error{
		Code: identity.AccountExists, Fields: []identity.FieldError{{Field: "phone", Message: "belongs to another account"}},
		Detail: "Another account has this phone number. If it is yours, add this provider to it at " + s.Settings.PublicURL + "/recover",
	}
}

func phoneIsTaken(db *gorm.DB, phone string) (bool, error) {
	return postgres.Value[bool](db.Raw("SELECT true FROM users WHERE phone = ?", phone))
}

func (s *Service) checkContactsFree(db *gorm.DB, claims identity.Claims) error {
	if taken, err := phoneIsTaken(db, claims.Phone); err != nil || taken {
		return cmp.Or(err, s.errPhoneTaken())
	}
	if taken, err := postgres.Value[bool](db.Raw("SELECT true FROM users WHERE lower(email) = ?", claims.Email)); err != nil || taken {
		return cmp.Or(err, error(errEmailTaken))
	}
	return nil
}

// IsDuplicate reports whether the caller has not registered, and has a phone that another account holds.
func (s *Service) IsDuplicate(ctx context.Context, caller *identity.Caller) (bool, error) {
	if caller.User != nil {
		return false, nil
	}
	return phoneIsTaken(s.DB.With(ctx), caller.Phone)
}

// DeleteDuplicate removes the caller's Keycloak user, which frees its provider
// to be linked to their real account. That account is not touched.
func (s *Service) DeleteDuplicate(ctx context.Context, caller *identity.Caller) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		if err := feature.LockSubject(tx, caller.Subject); err != nil {
			return err
		}
		userID, err := s.UserOf(tx.DB, caller.Subject)
		if err != nil {
			return err
		}
		if taken, err := phoneIsTaken(tx.DB, caller.Phone); err != nil || !taken || userID != "" {
			return cmp.Or(err, error(identity.Refuse(identity.Conflict, "This sign-in is not a duplicate of another account.")))
		}
		if err := s.deleteKeycloakUser(ctx, caller.Subject); err != nil {
			return err
		}
		if err := s.sessions.EndSession(tx, caller.KeycloakSession, session.Ending{Cause: "duplicate_deleted", GoneInKeycloak: true}); err != nil {
			return err
		}
		return s.Audit.Record(tx, audit.Entry{Type: audit.DuplicateDeleted, Provider: caller.Provider, Metadata: audit.Metadata{KeycloakUserID: caller.Subject}})
	})
}

// deleteKeycloakUser has the bridge forget the user's links first, while Keycloak can still list them.
func (s *Service) deleteKeycloakUser(ctx context.Context, subject string) error {
	links, err := s.Keycloak.Links(ctx, subject)
	if keycloak.IsNotFound(err) {
		return nil
	} else if err != nil {
		return err
	}
	if err := s.forgetLinks(ctx, links); err != nil {
		return err
	}
	return s.Keycloak.DeleteUser(ctx, subject)
}

const resetLinkLife = 15 * time.Minute

// passwordReset holds the address sealed, as job arguments are stored.
type passwordReset struct {
	Email       []byte    `json:"email"`
	RequestedAt time.Time `json:"requestedAt"`
}

func (passwordReset) Kind() string { return "send_password_reset" }

// RequestPasswordReset only queues a job, so neither its answer nor its timing tells whether the account exists.
func (s *Service) RequestPasswordReset(ctx context.Context, email string) error {
	var faults identity.Faults
	if faults.Check("email", &email, identity.Email); faults != nil {
		return faults.Err()
	}
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		job := passwordReset{Email: s.Keys.Seal("reset", []byte(email)), RequestedAt: tx.Now}
		return tx.Enqueue(job, &river.InsertOpts{Queue: postgres.MailQueue, MaxAttempts: 5})
	})
}

func (s *Service) sendPasswordReset(ctx context.Context, job passwordReset) error {
	email, err := s.Keys.Open("reset", job.Email)
	if err != nil || time.Since(job.RequestedAt) > time.Hour {
		return err
	}
	remote, err := s.Keycloak.UserByEmail(ctx, string(email))
	if err != nil || remote == nil || s.resetMails.Take(remote.ID) > 0 {
		return err
	}
	err = s.Keycloak.SendPasswordReset(ctx, remote.ID, resetLinkLife)
	if keycloak.StatusOf(err) == http.StatusBadRequest && !remote.Enabled {
		return nil
	} else if err != nil {
		s.resetMails.Undo(remote.ID)
		return err
	}
	userID, err := s.UserOf(s.DB.With(ctx), remote.ID)
	entry := audit.Entry{Type: audit.PasswordResetRequested, UserID: userID, Metadata: audit.Metadata{KeycloakUserID: remote.ID}}
	if err != nil || !s.Audit.Admit(ctx, entry) {
		return err
	}
	return s.Audit.Note(ctx, entry)
}
