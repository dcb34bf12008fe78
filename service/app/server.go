package app

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"
	"golang.org/x/sync/errgroup"

	"coachid/service/api"
	"coachid/service/bridge"
	"coachid/service/gate"
	"coachid/service/postgres"
	"coachid/service/web"
)

// shutdownGrace is how long open requests and jobs get to finish.
const shutdownGrace = 20 * time.Second

// Server is one replica.
type Server struct {
	*App
	Gate *gate.Gate

	bridge          *bridge.Bridge
	jobs            *postgres.Runner
	keycloakAnswers atomic.Bool
}

// NewServer migrates the database and builds the routes. Keycloak may be down.
func NewServer(ctx context.Context, app *App, version string) (server *Server, err error) {
	if _, err := app.DB.Migrate(ctx); err != nil {
		return nil, fmt.Errorf("migrating the database: %w", err)
	}
	server = &Server{App: app, jobs: app.DB.NewRunner(app.Log)}
	if server.Gate, err = gate.New(app.Base, app.Sessions, app.Workspaces, app.Metrics); err != nil {
		return nil, err
	}
	if err := server.addBridge(ctx); err != nil {
		return nil, err
	}
	app.Sessions.AddJobs(server.jobs)
	app.Roles.AddJobs(server.jobs)
	app.Workspaces.AddJobs(server.jobs)
	app.Accounts.AddJobs(server.jobs)
	app.watcher.AddJobs(server.jobs)
	app.Outbox.AddJobs(server.jobs)
	server.addGauges()
	(&web.Pages{Gate: server.Gate, Sessions: app.Sessions, Accounts: app.Accounts, Workspaces: app.Workspaces, Roles: app.Roles}).Register()
	routes := &api.API{
		Gate: server.Gate, Sessions: app.Sessions, Accounts: app.Accounts, Workspaces: app.Workspaces, Roles: app.Roles,
		Health: server.health, Version: version,
	}
	return server, routes.Register()
}

// addBridge gives the bridge routes only if it has a provider. What it stored earlier must still be exported and erased.
func (s *Server) addBridge(ctx context.Context) (err error) {
	s.bridge, err = bridge.New(ctx, bridge.Deps{
		Settings: s.Settings, DB: s.DB, Keys: s.Keys, Log: s.Log, Metrics: s.Metrics, EndSessions: s.Accounts.EndProviderSessions,
	})
	if err != nil {
		return err
	}
	s.Accounts.ForgetLink, s.Accounts.NameAtLink = s.bridge.Forget, s.bridge.Name
	if s.Settings.Providers.BridgeEnabled() {
		web.AddBridge(s.Gate, s.bridge)
	}
	return nil
}

// Run serves and works until ctx ends, and then lets open requests finish. The metrics listener may be nil.
func (s *Server) Run(ctx context.Context, public, metrics net.Listener) error {
	if err := s.jobs.Start(ctx); err != nil {
		return fmt.Errorf("starting the jobs: %w", err)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.Answer(ctx, public, metrics) })
	group.Go(func() error {
		s.runBackground(ctx)
		stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
		defer cancel()
		return s.jobs.Stop(stopping)
	})
	return group.Wait()
}

// Answer is Run without the jobs, the poll and the cron.
func (s *Server) Answer(ctx context.Context, public, metrics net.Listener) error {
	group, ctx := errgroup.WithContext(ctx)
	group.Go(func() error { return s.serve(ctx, public, s.Gate) })
	if metrics != nil {
		mux := http.NewServeMux()
		mux.Handle("GET /metrics", promhttp.HandlerFor(s.Metrics, promhttp.HandlerOpts{}))
		group.Go(func() error { return s.serve(ctx, metrics, mux) })
	}
	s.Log.InfoContext(ctx, "listening", "address", public.Addr().String())
	return group.Wait()
}

func (s *Server) serve(ctx context.Context, listener net.Listener, handler http.Handler) error {
	server := &http.Server{
		Handler: handler, ErrorLog: slog.NewLogLogger(s.Log.Handler(), slog.LevelWarn), MaxHeaderBytes: 32 << 10,
		ReadHeaderTimeout: 5 * time.Second, ReadTimeout: 10 * time.Second, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute,
	}
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	stopping, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownGrace)
	defer cancel()
	if err := server.Shutdown(stopping); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	return server.Close()
}
