package account

import (
	"context"
	"slices"
	"time"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/session"
)

// Identity is one way in which a user is known: as the Keycloak user, or at a linked provider.
type Identity struct {
	ID            string     `json:"id" format:"uuid"`
	Provider      string     `json:"provider"`
	Issuer        string     `json:"issuer"`
	Subject       string     `json:"subject"`
	Name          string     `json:"name,omitempty" gorm:"-" doc:"In an export: the name that Apple gave."`
	EmailVerified bool       `json:"emailVerified"`
	PhoneVerified bool       `json:"phoneVerified"`
	LastLoginAt   *time.Time `json:"lastLoginAt"`
	CreatedAt     time.Time  `json:"createdAt"`
}

// Position is the identity's place in a list.
func (i Identity) Position() (time.Time, string) { return i.CreatedAt, i.ID }

// Identities returns a page of a user's identities.
func (s *Service) Identities(ctx context.Context, userID string, page postgres.PageRequest) (postgres.Page[Identity], error) {
	return postgres.Paginate[Identity](s.DB.With(ctx).Table("auth_identities i").Where("user_id = ?", userID), "i", page)
}

func linksOf(db *gorm.DB, userID string) ([]keycloak.Link, error) {
	return postgres.All[keycloak.Link](db.Raw("SELECT provider, subject FROM auth_identities WHERE user_id = ? AND provider <> 'keycloak'", userID))
}

type following struct {
	Subject string `json:"subject"`
}

func (following) Kind() string { return "follow_keycloak_user" }

// Follow schedules a user's email, phone and linked providers to be read from Keycloak.
func (s *Service) Follow(tx *postgres.Tx, subject string) error {
	return tx.Enqueue(following{Subject: subject}, nil)
}

func (s *Service) follow(ctx context.Context, job following) error {
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		// Keycloak is read under a lock of its own, so that no request for this user waits on it.
		if err := lockFollowing(tx, job.Subject); err != nil {
			return err
		}
		userID, err := s.UserOf(tx.DB, job.Subject)
		if err != nil || userID == "" {
			return err
		}
		remote, err := s.Keycloak.User(ctx, job.Subject)
		if keycloak.IsNotFound(err) {
			return nil
		} else if err != nil {
			return err
		}
		links, err := s.Keycloak.Links(ctx, job.Subject)
		if err != nil {
			return err
		}
		user, err := s.lock(tx, userID)
		if err != nil || user.subject != job.Subject {
			return err
		}
		if err := s.followContacts(tx, user, remote); err != nil {
			return err
		}
		return s.followLinks(tx, user.ID, remote, links)
	})
}

func lockFollowing(tx *postgres.Tx, subject string) error { return tx.Lock("follow " + subject) }

// followContacts takes only verified contacts, and keeps the stored one when Keycloak has none.
func (s *Service) followContacts(tx *postgres.Tx, user locked, remote *keycloak.User) error {
	email, phone := remote.VerifiedEmail(), remote.VerifiedPhone()
	for _, contact := range []struct {
		column, matched, value string
		stored                 *string
	}{{"email", "lower(email)", email, user.Email}, {"phone", "phone", phone, user.Phone}} {
		if contact.value == "" || (contact.stored != nil && *contact.stored == contact.value) {
			continue
		}
		updated := tx.Table("users").Where("id = ? AND NOT EXISTS (SELECT FROM users WHERE "+contact.matched+" = ?)", user.ID, contact.value).
			Update(contact.column, contact.value)
		if updated.Error != nil {
			return updated.Error
		}
		entry := audit.Entry{Type: audit.ContactChanged, UserID: user.ID, Actor: audit.Keycloak, Metadata: audit.Metadata{Fields: []string{contact.column}}}
		if updated.RowsAffected == 0 {
			entry.Type = audit.ContactConflict
		}
		if err := s.Audit.Record(tx, entry); err != nil {
			return err
		}
	}
	return tx.Exec("UPDATE auth_identities SET email_verified = ?, phone_verified = ? WHERE user_id = ? AND provider = 'keycloak'", email != "", phone != "", user.ID).Error
}

func (s *Service) followLinks(tx *postgres.Tx, userID string, remote *keycloak.User, links []keycloak.Link) error {
	stored, err := linksOf(tx.DB, userID)
	for _, link := range stored {
		if err == nil && !slices.Contains(links, link) {
			err = s.dropLink(tx, userID, link.Provider, audit.Keycloak)
		}
	}
	for _, link := range links {
		if err == nil && !slices.Contains(stored, link) {
			err = s.addLink(tx, userID, remote, link)
		}
	}
	return err
}

// addLink takes the link from any other user: Keycloak has it on one alone.
func (s *Service) addLink(tx *postgres.Tx, userID string, remote *keycloak.User, link keycloak.Link) error {
	byPhone := link.Provider == "telegram" || link.Provider == identity.WhatsAppProvider
	err := tx.Exec(`
		INSERT INTO auth_identities (user_id, provider, issuer, subject, email_verified, phone_verified, last_login_at)
		VALUES (?, ?, ?, ?, ?, ?, (SELECT max(authenticated_at) FROM app_sessions WHERE user_id = ? AND provider = ?))
		ON CONFLICT (subject, provider, issuer) DO UPDATE SET user_id = excluded.user_id, last_login_at = excluded.last_login_at, created_at = now()`,
		userID, link.Provider, s.Settings.Keycloak.Issuer(), link.Subject, !byPhone && remote.VerifiedEmail() != "", byPhone && remote.VerifiedPhone() != "",
		userID, link.Provider).Error
	if err != nil {
		return err
	}
	return s.Audit.Record(tx, audit.Entry{Type: audit.IdentityLinked, UserID: userID, Actor: audit.Keycloak, Provider: link.Provider})
}

func (s *Service) dropLink(tx *postgres.Tx, userID, provider string, actor audit.Actor) error {
	dropped, err := postgres.All[keycloak.Link](tx.Raw("DELETE FROM auth_identities WHERE user_id = ? AND provider = ? RETURNING provider, subject", userID, provider))
	if err != nil || len(dropped) == 0 {
		return err
	}
	if err := s.forgetLinks(tx.Context(), dropped); err != nil {
		return err
	}
	return s.Audit.Record(tx, audit.Entry{Type: audit.IdentityUnlinked, UserID: userID, Actor: actor, Provider: provider})
}

// EndProviderSessions ends the sessions of whoever is linked to an account that its provider has withdrawn.
func (s *Service) EndProviderSessions(ctx context.Context, provider, providerSubject string) error {
	subject, err := postgres.Value[string](s.DB.With(ctx).Raw(`
		SELECT own.subject FROM auth_identities link JOIN auth_identities own ON own.user_id = link.user_id AND own.provider = 'keycloak'
		WHERE link.subject = ? AND link.provider = ?`, providerSubject, provider))
	if err != nil {
		return err
	}
	if subject == "" {
		remote, err := s.Keycloak.UserByLink(ctx, keycloak.Link{Provider: provider, Subject: providerSubject})
		if err != nil || remote == nil {
			return err
		}
		subject = remote.ID
	}
	return s.DB.Tx(ctx, func(tx *postgres.Tx) error {
		return s.sessions.EndAll(tx, subject, session.Ending{Cause: provider + "_withdrawn", Actor: audit.System})
	})
}
