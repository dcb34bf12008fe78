// Package app wires the features together, and runs them as one replica.
package app

import (
	"context"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"coachid/service/account"
	"coachid/service/audit"
	"coachid/service/config"
	"coachid/service/feature"
	"coachid/service/keycloak"
	"coachid/service/mail"
	"coachid/service/outbox"
	"coachid/service/postgres"
	"coachid/service/rolesync"
	"coachid/service/secret"
	"coachid/service/session"
	"coachid/service/token"
	"coachid/service/watch"
	"coachid/service/workspace"
)

// App is every feature, on one database and one realm.
type App struct {
	feature.Base
	Sessions   *session.Service
	Roles      *rolesync.Service
	Workspaces *workspace.Service
	Accounts   *account.Service
	Metrics    *prometheus.Registry

	watcher *watch.Watcher
}

// New builds the features. It contacts neither the database nor Keycloak.
func New(ctx context.Context, settings *config.Settings, log *slog.Logger) (*App, error) {
	keys, err := secret.NewKeys(settings.SecretKey, settings.PreviousSecretKeys...)
	if err := errors.Join(err, outbox.CheckTypes(settings.Webhooks)); err != nil {
		return nil, err
	}
	db, err := postgres.Open(ctx, string(settings.DatabaseURL), settings.DatabaseConnections)
	if err != nil {
		return nil, err
	}
	app := &App{Metrics: prometheus.NewRegistry()}
	transport := keycloakTransport(app.Metrics)
	app.Base = feature.Base{
		Settings: settings, Log: log, DB: db, Keys: keys, Keycloak: keycloak.NewService(settings.Keycloak, transport),
		Mail: mail.NewSender(settings.SMTP, settings.ProductName), Audit: audit.New(db, keys, log), Outbox: outbox.New(db, settings.Webhooks),
	}
	client := &http.Client{Transport: transport, Timeout: 10 * time.Second}
	app.Sessions = session.New(app.Base, token.NewVerifier(settings.Keycloak, client), client)
	app.Roles = rolesync.New(app.Base, app.Metrics)
	app.Workspaces = workspace.New(app.Base, app.Roles)
	app.Accounts = account.New(app.Base, app.Sessions, app.Workspaces, app.Roles)
	app.watcher = watch.New(app.Base, app.Sessions, app.Accounts, app.Roles)
	return app, nil
}

// Close releases the database.
func (a *App) Close() { a.DB.Close() }
