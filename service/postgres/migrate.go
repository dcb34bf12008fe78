package postgres

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"

	"github.com/pressly/goose/v3"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"
	"github.com/riverqueue/river/rivermigrate"

	"coachid/migrations"
)

func (db *DB) migrators() (*goose.Provider, *rivermigrate.Migrator[*sql.Tx], error) {
	schema, err := goose.NewProvider(goose.DialectPostgres, db.sql, migrations.Files)
	if err != nil {
		return nil, nil, err
	}
	jobs, err := rivermigrate.New(riverdatabasesql.New(db.sql), &rivermigrate.Config{Logger: slog.New(slog.DiscardHandler)})
	return schema, jobs, err
}

// Migrate brings the schema up to date and returns how many steps that took.
// Replicas that start together take turns.
func (db *DB) Migrate(ctx context.Context) (steps int, err error) {
	schema, jobs, err := db.migrators()
	if err != nil {
		return 0, err
	}
	err = db.Exclusive(ctx, "migrate", func(ctx context.Context) error {
		jobSteps, err := jobs.Migrate(ctx, rivermigrate.DirectionUp, nil)
		if err != nil {
			return fmt.Errorf("migrating the job tables: %w", err)
		}
		schemaSteps, err := schema.Up(ctx)
		steps = len(jobSteps.Versions) + len(schemaSteps)
		return err
	})
	return steps, err
}

// IsMigrated reports whether the schema has every migration of this build. It changes nothing.
func (db *DB) IsMigrated(ctx context.Context) (bool, error) {
	schema, jobs, err := db.migrators()
	if err != nil {
		return false, err
	}
	if begun, err := Value[bool](db.With(ctx).Raw("SELECT to_regclass('goose_db_version') IS NOT NULL")); err != nil || !begun {
		return false, err
	}
	if pending, err := schema.HasPending(ctx); err != nil || pending {
		return false, err
	}
	validation, err := jobs.Validate(ctx, nil)
	return err == nil && validation.OK, err
}
