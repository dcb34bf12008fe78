// Package watch reads Keycloak's events and acts on them, as Keycloak announces only some of what it does.
package watch

import (
	"context"
	"slices"
	"time"

	"coachid/service/account"
	"coachid/service/feature"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/rolesync"
	"coachid/service/session"
)

const (
	// Every is the pause between two polls of one replica.
	Every = 700 * time.Millisecond
	// Keycloak stamps an event before it commits it, and its clock may differ from
	// ours. So each poll reads back a little, and now and then a poll reads back far.
	overlap     = 5 * time.Second
	farOverlap  = 2 * time.Minute
	farInterval = 30 * time.Second
	pageSize    = 1000
)

// Watcher polls one realm. It is for one goroutine.
type Watcher struct {
	feature.Base
	sessions *session.Service
	accounts *account.Service
	roles    *rolesync.Service

	self      string
	readFarAt time.Time
}

// New returns a watcher.
func New(base feature.Base, sessions *session.Service, accounts *account.Service, roles *rolesync.Service) *Watcher {
	return &Watcher{Base: base, sessions: sessions, accounts: accounts, roles: roles}
}

type stream struct {
	name   string
	fetch  func(ctx context.Context, from time.Time, limit int) ([]keycloak.Event, error)
	handle func(*postgres.Tx, keycloak.Event) error
	// prepare, if set, runs before new events are handled.
	prepare func(context.Context) error
}

// Poll handles all new events, unless another replica is doing so.
func (w *Watcher) Poll(ctx context.Context) error {
	return w.DB.Tx(ctx, func(turn *postgres.Tx) error {
		mine, err := turn.TryLock("event poll")
		if err != nil || !mine {
			return err
		}
		if w.self, err = w.Keycloak.OwnUserID(ctx); err != nil {
			return err
		}
		back := overlap
		if turn.Now.Sub(w.readFarAt) > farInterval {
			back, w.readFarAt = farOverlap, turn.Now
		}
		users := stream{name: "user", fetch: w.Keycloak.UserEvents, handle: w.handleUserEvent}
		admins := stream{name: "admin", fetch: w.Keycloak.AdminEvents, handle: w.handleAdminEvent}
		// An ending needs to know of every login before it.
		admins.prepare = func(ctx context.Context) error { return w.drain(ctx, users, overlap) }
		if err := w.drain(ctx, users, back); err != nil {
			return err
		}
		return w.drain(ctx, admins, back)
	})
}

// drain pages by time, not by offset, so events that expire meanwhile shift nothing.
func (w *Watcher) drain(ctx context.Context, source stream, back time.Duration) error {
	cursor, err := postgres.Value[time.Time](w.DB.With(ctx).Raw("SELECT read_up_to FROM keycloak_cursors WHERE stream = ?", source.name))
	if err != nil {
		return err
	}
	for from, limit := cursor.Add(-back), pageSize; ; {
		reached := time.Now()
		events, err := source.fetch(ctx, from, limit)
		if err != nil {
			return err
		}
		isLast := len(events) < limit
		if !isLast {
			// A page that lies within one millisecond gets nowhere, so ask for a longer one.
			if last := events[len(events)-1].At(); last.After(from) {
				from = last
			} else {
				limit *= 2
			}
			if from.Before(reached) {
				reached = from
			}
		}
		if err := w.handlePage(ctx, source, events, reached); err != nil || isLast {
			return err
		}
	}
}

// handlePage commits the effects of new events together with the cursor.
func (w *Watcher) handlePage(ctx context.Context, source stream, events []keycloak.Event, reached time.Time) error {
	events, err := w.unseen(ctx, events)
	if err == nil && len(events) > 0 && source.prepare != nil {
		err = source.prepare(ctx)
	}
	if err != nil {
		return err
	}
	return w.DB.Tx(ctx, func(tx *postgres.Tx) error {
		for _, event := range events {
			noted := tx.Exec("INSERT INTO keycloak_events VALUES (?, ?, ?, ?, ?) ON CONFLICT DO NOTHING", event.ID, event.Type, event.UserID, event.SessionID, event.At())
			if noted.Error != nil {
				return noted.Error
			}
			if noted.RowsAffected == 0 {
				continue
			}
			if err := source.handle(tx, event); err != nil {
				return err
			}
		}
		return tx.Exec("UPDATE keycloak_cursors SET read_up_to = greatest(read_up_to, ?) WHERE stream = ?", reached, source.name).Error
	})
}

func (w *Watcher) unseen(ctx context.Context, events []keycloak.Event) ([]keycloak.Event, error) {
	if len(events) == 0 {
		return nil, nil
	}
	ids, err := postgres.All[string](w.DB.With(ctx).Raw("SELECT id FROM keycloak_events WHERE happened_at BETWEEN ? AND ?", events[0].At(), events[len(events)-1].At()))
	slices.Sort(ids)
	return slices.DeleteFunc(events, func(event keycloak.Event) bool {
		_, seen := slices.BinarySearch(ids, event.ID)
		return seen
	}), err
}

// Lag returns how far the poll, on whichever replica, is behind.
func (w *Watcher) Lag(ctx context.Context) (time.Duration, error) {
	cursor, err := postgres.Value[time.Time](w.DB.With(ctx).Raw("SELECT min(read_up_to) FROM keycloak_cursors"))
	return max(0, time.Since(cursor)), err
}

// Prune forgets handled events once neither a poll nor the check for suspicious logins looks back to them.
func (w *Watcher) Prune(ctx context.Context) error {
	return w.DB.With(ctx).Exec("DELETE FROM keycloak_events WHERE happened_at < (SELECT min(read_up_to) FROM keycloak_cursors) - interval '2 hours'").Error
}
