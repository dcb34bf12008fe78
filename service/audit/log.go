package audit

import (
	"cmp"
	"context"
	"encoding/hex"
	"log/slog"
	"time"

	"coachid/service/identity"
	"coachid/service/limit"
	"coachid/service/postgres"
	"coachid/service/secret"
)

// Log writes entries to the database and, with the same fields, to the structured log.
type Log struct {
	db   *postgres.DB
	keys *secret.Keys
	log  *slog.Logger
	// Refusals are bounded per source, and in total. Strangers have their own
	// total, so that their flood cannot hide what happens to users.
	perSource, ofUsers, ofStrangers *limit.Window
}

// New returns the audit log.
func New(db *postgres.DB, keys *secret.Keys, log *slog.Logger) *Log {
	return &Log{
		db: db, keys: keys, log: log,
		perSource: limit.NewWindow(10, time.Hour), ofUsers: limit.NewWindow(1000, time.Hour), ofStrangers: limit.NewWindow(100, time.Hour),
	}
}

// Record writes an entry in the transaction of the change.
func (l *Log) Record(tx *postgres.Tx, entry Entry) error {
	ctx := tx.Context()
	entry = l.withOrigin(ctx, entry)
	tx.AfterCommit(func() { l.print(ctx, entry) })
	return tx.Exec(`
		WITH event AS (INSERT INTO auth_audit_events (user_id, actor_id, type, provider, metadata) VALUES (?, ?, ?, ?, ?) RETURNING id)
		INSERT INTO audit_reasons SELECT id, reason FROM event, (SELECT ?::text AS reason) given WHERE reason <> ''`,
		postgres.Nullable(entry.UserID), postgres.Nullable(entry.Actor.UserID), entry.Type, postgres.Nullable(entry.Provider),
		entry.Metadata, entry.Actor.Reason).Error
}

// Note records something that changes nothing else.
func (l *Log) Note(ctx context.Context, entry Entry) error {
	return l.db.Tx(ctx, func(tx *postgres.Tx) error { return l.Record(tx, entry) })
}

// Admit reports whether a failure or a denial may still be stored. When too many
// have come, it writes the entry to the structured log alone.
func (l *Log) Admit(ctx context.Context, entry Entry) bool {
	entry = l.withOrigin(ctx, entry)
	total := l.ofUsers
	if entry.UserID == "" {
		total = l.ofStrangers
	}
	source := string(entry.Type) + entry.Metadata.Cause + cmp.Or(entry.UserID, entry.Metadata.IPHash)
	if l.perSource.Take(source) == 0 && total.Take("") == 0 {
		return true
	}
	l.print(ctx, entry)
	return false
}

// HashAddress returns the form in which entries hold an IP address.
func (l *Log) HashAddress(address string) string {
	return hex.EncodeToString(l.keys.Hash("ip", address))
}

func (l *Log) withOrigin(ctx context.Context, entry Entry) Entry {
	origin := identity.OriginFrom(ctx)
	entry.Metadata.By, entry.Metadata.RequestID = entry.Actor.Part, origin.RequestID
	if origin.Address.IsValid() && entry.Actor.Part == "" {
		entry.Metadata.IPHash, entry.Metadata.Country = l.HashAddress(origin.Address.String()), origin.Country
	}
	return entry
}

func (l *Log) print(ctx context.Context, entry Entry) {
	l.log.InfoContext(ctx, "audit", "type", entry.Type, "userId", entry.UserID, "actorId", entry.Actor.UserID,
		"provider", entry.Provider, "metadata", entry.Metadata)
}
