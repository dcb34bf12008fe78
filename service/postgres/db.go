// Package postgres is the database: its pool, transactions, migrations, jobs and locks.
package postgres

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	driver "gorm.io/driver/postgres"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"

	"coachid/service/identity"
)

// DB is a pool of connections, opened as they are needed.
type DB struct {
	// Hot serves only the look-up behind each request, which so never queues behind slow work.
	Hot *pgxpool.Pool

	jobs *river.Client[*sql.Tx]
	pool *pgxpool.Pool
	sql  *sql.DB
	orm  *gorm.DB
}

// dropLostClients frees the locks of a replica that has frozen or lost its network.
const dropLostClients = "SET idle_in_transaction_session_timeout = '60s'; SET tcp_keepalives_idle = 20; SET tcp_keepalives_interval = 5; SET tcp_keepalives_count = 3"

// HotConnections is the size of DB.Hot.
const HotConnections = 3

// Open prepares a pool of the given size. It does not need the server to be up.
func Open(ctx context.Context, url string, connections int) (*DB, error) {
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the database URL cannot be parsed")
	}
	config.MaxConns = int32(connections & 0xffff)
	config.ConnConfig.ConnectTimeout = 5 * time.Second
	config.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		conn.TypeMap().RegisterType(&pgtype.Type{Name: "timestamptz", OID: pgtype.TimestamptzOID, Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC}})
		_, err := conn.Exec(ctx, dropLostClients)
		return err
	}
	hot := config.Copy()
	hot.MaxConns = HotConnections
	// A standby's answers can be stale.
	hot.ConnConfig.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsReadWrite
	hot.AfterConnect = func(ctx context.Context, conn *pgx.Conn) error {
		// Planning the look-up costs more than running it.
		_, err := conn.Exec(ctx, "SET plan_cache_mode = force_generic_plan; SET jit = off; SET enable_seqscan = off; SET enable_bitmapscan = off")
		return errors.Join(err, config.AfterConnect(ctx, conn))
	}
	db := &DB{}
	if db.pool, err = pgxpool.NewWithConfig(ctx, config); err != nil {
		return nil, err
	}
	if db.Hot, err = pgxpool.NewWithConfig(ctx, hot); err != nil {
		return nil, err
	}
	db.sql = stdlib.OpenDBFromPool(db.pool)
	// gorm's logger would print values, and those are personal.
	options := &gorm.Config{Logger: logger.Discard, SkipDefaultTransaction: true, DisableAutomaticPing: true}
	if db.orm, err = gorm.Open(driver.New(driver.Config{Conn: db.sql}), options); err != nil {
		return nil, err
	}
	db.jobs, err = river.NewClient(riverdatabasesql.New(db.sql), &river.Config{MaxAttempts: maxAttempts})
	return db, err
}

// Close waits for the connections in use and closes all.
func (db *DB) Close() {
	_ = db.sql.Close()
	db.pool.Close()
	db.Hot.Close()
}

// With starts a statement outside any transaction.
func (db *DB) With(ctx context.Context) *gorm.DB { return db.orm.WithContext(ctx) }

// Tx is an open transaction.
type Tx struct {
	*gorm.DB
	// Now is the clock, read once as the transaction began.
	Now time.Time

	raw       *sql.Tx
	jobs      *river.Client[*sql.Tx]
	committed []func()
}

// Tx runs work in a transaction, and commits if it returns nil. After a
// deadlock it runs work again, so work must keep no state from an earlier try.
func (db *DB) Tx(ctx context.Context, work func(*Tx) error) (err error) {
	for range 3 {
		tx := &Tx{jobs: db.jobs}
		err = db.With(ctx).Transaction(func(inner *gorm.DB) error {
			tx.DB, tx.raw, tx.Now = inner, inner.Statement.ConnPool.(*sql.Tx), time.Now().UTC().Truncate(time.Microsecond)
			return work(tx)
		})
		if err == nil {
			for _, action := range tx.committed {
				action()
			}
		}
		if stateOf(err) != deadlockDetected {
			break
		}
	}
	return err
}

// Context returns the context that the transaction began with.
func (tx *Tx) Context() context.Context { return tx.Statement.Context }

// AfterCommit runs action once the transaction has committed, and never if it does not.
func (tx *Tx) AfterCommit(action func()) { tx.committed = append(tx.committed, action) }

// Enqueue adds a job that exists only if the transaction commits. Options may be nil.
func (tx *Tx) Enqueue(job river.JobArgs, options *river.InsertOpts) error {
	_, err := tx.jobs.InsertTx(tx.Context(), tx.raw, job, options)
	return err
}

// One returns a query's first row, or nil if it has none.
func One[Row any](query *gorm.DB) (*Row, error) {
	var rows []Row
	if err := query.Scan(&rows).Error; err != nil || len(rows) == 0 {
		return nil, err
	}
	return &rows[0], nil
}

// Find returns a query's first row, or NOT_FOUND with the given detail.
func Find[Row any](query *gorm.DB, missing string) (row Row, err error) {
	found, err := One[Row](query)
	if err != nil {
		return row, err
	}
	if found == nil {
		return row, identity.Refuse(identity.NotFound, missing)
	}
	return *found, nil
}

// All returns a query's rows. The slice is never nil.
func All[Row any](query *gorm.DB) ([]Row, error) {
	var rows []Row
	err := query.Scan(&rows).Error
	if rows == nil {
		rows = []Row{}
	}
	return rows, err
}

// Value returns the single value that a query selects, or the zero value if it selects none.
func Value[T any](query *gorm.DB) (T, error) {
	var value T
	err := query.Scan(&value).Error
	return value, err
}

// ID turns text that is no UUID into NULL, which matches no row.
func ID(text string) *string {
	id, _ := identity.ID(text)
	return Nullable(id)
}

// Nullable turns "" into NULL.
func Nullable(text string) *string {
	if text == "" {
		return nil
	}
	return &text
}
