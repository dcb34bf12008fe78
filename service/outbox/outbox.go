// Package outbox stores events with the changes that cause them, and delivers them to webhooks.
package outbox

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"time"

	"github.com/riverqueue/river"

	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/postgres"
)

// Facts say nothing about who a person is, so analytics endpoints get them.
type Facts struct {
	PseudonymID    string         `json:"pseudonymId,omitempty"`
	Provider       string         `json:"provider,omitempty"`
	Client         string         `json:"client,omitempty"`
	Cause          string         `json:"cause,omitempty"`
	Role           string         `json:"role,omitempty"`
	Roles          identity.Roles `json:"roles,omitempty"`
	Status         string         `json:"status,omitempty"`
	Fields         []string       `json:"fields,omitempty"`
	Findings       []string       `json:"findings,omitempty"`
	TermsVersion   string         `json:"termsVersion,omitempty"`
	PrivacyVersion string         `json:"privacyVersion,omitempty"`
}

// Data is an event's content. It holds no name, email or phone.
type Data struct {
	UserID      string `json:"userId,omitempty"`
	WorkspaceID string `json:"workspaceId,omitempty"`
	SessionID   string `json:"sessionId,omitempty"`
	PushTokenID string `json:"pushTokenId,omitempty"`
	Facts
}

// Event is a stored event, in the shape that endpoints receive.
type Event struct {
	ID        string    `json:"id" format:"uuid"`
	Type      Type      `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      Data      `json:"data" gorm:"serializer:json"`
}

const selectEvents = "SELECT id, type, created_at AS timestamp, payload AS data FROM outbox_events "

// keepFor is well past the last retry, so that a failed delivery can be retried by hand.
const keepFor = 30 * 24 * time.Hour

// Outbox stores and delivers events.
type Outbox struct {
	db        *postgres.DB
	endpoints config.Webhooks
	http      *http.Client
}

// New returns an outbox that delivers to the endpoints.
func New(db *postgres.DB, endpoints config.Webhooks) *Outbox {
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Outbox{db: db, endpoints: endpoints, http: &http.Client{Timeout: 15 * time.Second, CheckRedirect: stay}}
}

// Emit stores an event, and a delivery to each endpoint that wants it, in the transaction of the change.
func (o *Outbox) Emit(tx *postgres.Tx, kind Type, data Data) error {
	payload, err := json.Marshal(data)
	if err != nil {
		return err
	}
	user := postgres.Nullable(data.UserID)
	id, err := postgres.Value[string](tx.Raw(`
		INSERT INTO outbox_events (type, user_id, payload)
		VALUES (?, ?, ?::jsonb || coalesce((SELECT jsonb_build_object('pseudonymId', pseudonym_id) FROM users WHERE id = ?), '{}'))
		RETURNING id`, kind, user, string(payload), user))
	for _, endpoint := range o.endpoints {
		if err == nil && (len(endpoint.Events) == 0 || slices.Contains(endpoint.Events, string(kind))) {
			err = tx.Enqueue(delivery{EventID: id, Endpoint: endpoint.Name}, &river.InsertOpts{Queue: queueOf(endpoint), MaxAttempts: len(retryDelays) + 1})
		}
	}
	return err
}

// Of returns the stored events about a user, oldest first.
func (o *Outbox) Of(ctx context.Context, userID string) ([]Event, error) {
	return postgres.All[Event](o.db.With(ctx).Raw(selectEvents+"WHERE user_id = ? ORDER BY created_at", userID))
}

// Forget takes an erased user's push tokens out of their events.
func (o *Outbox) Forget(tx *postgres.Tx, userID string) error {
	return tx.Exec("UPDATE outbox_events SET payload = payload - 'pushTokenId' WHERE user_id = ?", userID).Error
}

// Prune removes old events, and gives up deliveries to endpoints that have left the settings.
func (o *Outbox) Prune(ctx context.Context) error {
	queues := make([]string, len(o.endpoints))
	for i, endpoint := range o.endpoints {
		queues[i] = queueOf(endpoint)
	}
	// The hour leaves a delivery to replicas that already have newer settings.
	return errors.Join(
		o.db.CancelUnworked(ctx, delivery{}.Kind(), queues, time.Hour),
		o.db.With(ctx).Exec("DELETE FROM outbox_events WHERE created_at < ?", time.Now().Add(-keepFor)).Error,
	)
}
