// Package feature holds what every feature is built on.
package feature

import (
	"context"
	"log/slog"

	"gorm.io/gorm"

	"coachid/service/audit"
	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/mail"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/secret"
)

// Base is the outside world of a feature.
type Base struct {
	Settings *config.Settings
	Log      *slog.Logger
	DB       *postgres.DB
	Keys     *secret.Keys
	Keycloak *keycloak.Client
	Mail     *mail.Sender
	Audit    *audit.Log
	Outbox   *outbox.Outbox
}

// Announce audits a change and emits its event, which takes its data from the entry.
func (b Base) Announce(tx *postgres.Tx, event outbox.Type, entry audit.Entry) error {
	if err := b.Audit.Record(tx, entry); err != nil {
		return err
	}
	return b.Outbox.Emit(tx, event, EventData(entry))
}

// EventData returns the part of an audit entry that other services may hear.
func EventData(entry audit.Entry) outbox.Data {
	detail := entry.Metadata
	return outbox.Data{UserID: entry.UserID, WorkspaceID: detail.WorkspaceID, SessionID: detail.SessionID, Facts: outbox.Facts{
		Provider: entry.Provider, Client: detail.Client, Cause: detail.Cause, Role: detail.Role, Status: detail.Status,
		Fields: detail.Fields, Findings: detail.Findings, TermsVersion: detail.TermsVersion, PrivacyVersion: detail.PrivacyVersion,
	}}
}

// UserOf returns the id of the user with this Keycloak id, or "" if they have not registered.
func (b Base) UserOf(db *gorm.DB, subject string) (string, error) {
	return postgres.Value[string](db.Raw("SELECT user_id FROM auth_identities WHERE subject = ? AND provider = 'keycloak' AND issuer = ?",
		subject, b.Settings.Keycloak.Issuer()))
}

// SubjectOf returns a user's Keycloak id, or "" if they have none.
func (b Base) SubjectOf(db *gorm.DB, userID string) (string, error) {
	return postgres.Value[string](db.Raw("SELECT subject FROM auth_identities WHERE user_id = ? AND provider = 'keycloak'", userID))
}

// Recipient returns a user who can be emailed, or nil.
func (b Base) Recipient(ctx context.Context, userID string) (*identity.User, error) {
	return postgres.One[identity.User](b.DB.With(ctx).Raw("SELECT * FROM users WHERE id = ? AND email IS NOT NULL", userID))
}

// LockSubject makes changes that concern one Keycloak user take turns, also before they have a row.
func LockSubject(tx *postgres.Tx, subject string) error { return tx.Lock("subject " + subject) }
