package main

import (
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/spf13/cobra"

	"coachid/service/app"
	"coachid/service/config"
	"coachid/service/postgres"
)

func serveCommand() *cobra.Command {
	return &cobra.Command{Use: "serve", Short: "Migrate the database, then serve, work jobs and run the cron", Args: cobra.NoArgs, RunE: serve}
}

func serve(cmd *cobra.Command, _ []string) error {
	ctx := cmd.Context()
	settings, err := config.Load(cmd.Flags(), config.NeedServe)
	if err != nil {
		return err
	}
	log := slog.New(slog.NewJSONHandler(os.Stdout, &slog.HandlerOptions{Level: settings.LogLevel}))
	slog.SetDefault(log)
	public, err := new(net.ListenConfig).Listen(ctx, "tcp", settings.Listen)
	if err != nil {
		return fmt.Errorf("COACHID_LISTEN: %w", err)
	}
	var metrics net.Listener
	if settings.MetricsListen != "" {
		if metrics, err = new(net.ListenConfig).Listen(ctx, "tcp", settings.MetricsListen); err != nil {
			return fmt.Errorf("COACHID_METRICS_LISTEN: %w", err)
		}
	}
	features, err := app.New(ctx, settings, log)
	if err != nil {
		return err
	}
	defer features.Close()
	server, err := app.NewServer(ctx, features, version)
	if err != nil {
		return err
	}
	return server.Run(ctx, public, metrics)
}

func migrateCommand() *cobra.Command {
	return reporting(&cobra.Command{Use: "migrate", Short: "Bring the database's schema up to date", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		settings, err := config.Load(cmd.Flags(), config.NeedDatabase)
		if err != nil {
			return err
		}
		db, err := postgres.Open(cmd.Context(), string(settings.DatabaseURL), settings.DatabaseConnections)
		if err != nil {
			return err
		}
		defer db.Close()
		show := progress()
		show("Migrating")
		applied, err := db.Migrate(cmd.Context())
		if show(""); err != nil {
			return err
		}
		return report(cmd, struct {
			Applied int `json:"applied"`
		}{applied}, fmt.Sprintf("The schema is up to date; %d migrations applied.", applied))
	}})
}

// withApp makes a command's body that runs on the features, over a migrated database.
func withApp(needs []config.Need, run func(cmd *cobra.Command, features *app.App, args []string) error) func(*cobra.Command, []string) error {
	return func(cmd *cobra.Command, args []string) error {
		settings, err := config.Load(cmd.Flags(), append(needs, config.NeedDatabase)...)
		if err != nil {
			return err
		}
		// A command reports for itself.
		features, err := app.New(cmd.Context(), settings, slog.New(slog.DiscardHandler))
		if err != nil {
			return err
		}
		defer features.Close()
		// No server may be running to work the jobs.
		features.Sessions.Patience = 30 * time.Second
		if migrated, err := features.DB.IsMigrated(cmd.Context()); err != nil {
			return err
		} else if !migrated {
			return errors.New("the database's schema is missing or old: run coachid migrate")
		}
		return run(cmd, features, args)
	}
}

var withKeycloak = []config.Need{config.NeedKeycloak}
