package postgres

import (
	"context"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
)

// Lock takes a named lock until the transaction ends.
func (tx *Tx) Lock(name string) error {
	return tx.Exec("SELECT pg_advisory_xact_lock(hashtextextended(?, 0))", name).Error
}

// TryLock is Lock without the wait.
func (tx *Tx) TryLock(name string) (bool, error) {
	return Value[bool](tx.Raw("SELECT pg_try_advisory_xact_lock(hashtextextended(?, 0))", name))
}

// ErrBusy means that another process holds the lock.
var ErrBusy = errors.New("another process is doing this")

// TryExclusive runs long work on one replica at a time, or returns ErrBusy. The
// work's context ends if the lock's connection is lost.
func (db *DB) TryExclusive(ctx context.Context, name string, work func(context.Context) error) error {
	conn, err := pgx.ConnectConfig(ctx, db.pool.Config().ConnConfig)
	if err != nil {
		return err
	}
	closing := context.WithoutCancel(ctx)
	defer func() { _ = conn.Close(closing) }()
	if _, err := conn.Exec(ctx, dropLostClients); err != nil {
		return err
	}
	var locked bool
	if err := conn.QueryRow(ctx, "SELECT pg_try_advisory_lock(hashtextextended($1, 0))", name).Scan(&locked); err != nil {
		return err
	}
	if !locked {
		return ErrBusy
	}
	held, release := context.WithCancel(ctx)
	watched := make(chan struct{})
	go func() {
		defer close(watched)
		// Nothing notifies this connection, so the call returns only when it breaks or the work is over.
		_, _ = conn.WaitForNotification(held)
		release()
	}()
	defer func() {
		release()
		<-watched
		_, _ = conn.Exec(closing, "SELECT pg_advisory_unlock_all()")
	}()
	return work(held)
}

// Exclusive is TryExclusive that waits its turn.
func (db *DB) Exclusive(ctx context.Context, name string, work func(context.Context) error) error {
	for {
		if err := db.TryExclusive(ctx, name, work); !errors.Is(err, ErrBusy) {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(250 * time.Millisecond):
		}
	}
}
