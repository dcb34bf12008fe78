package app

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/robfig/cron/v3"

	"coachid/service/token"
	"coachid/service/watch"
)

// runBackground does the recurring work, and returns once ctx has ended and that work has too.
func (s *Server) runBackground(ctx context.Context) {
	log := cron.PrintfLogger(slog.NewLogLogger(s.Log.Handler(), slog.LevelError))
	// In the other order, one panic would make every later run look like an overlap.
	scheduler := cron.New(cron.WithChain(cron.SkipIfStillRunning(log), cron.Recover(log)))
	schedule := func(name string, when cron.Schedule, work func(context.Context) error) {
		scheduler.Schedule(when, cron.FuncJob(func() {
			if err := work(ctx); err != nil && ctx.Err() == nil {
				s.Log.WarnContext(ctx, name+" failed", "error", err)
			}
		}))
	}
	schedule("the sweep", s.Settings.Reconcile.Schedule, s.Roles.SweepOnSchedule)
	schedule("scheduling erasures", cron.Every(min(s.Settings.DeletionGrace, 10*time.Second)), s.Accounts.ScheduleErasures)
	scheduler.Start()

	var loops sync.WaitGroup
	loops.Go(func() { s.repeat(ctx, "fetching Keycloak's keys", token.RefreshEvery, time.Second, s.refreshKeys) })
	loops.Go(func() { s.repeat(ctx, "polling Keycloak's events", watch.Every, watch.Every, s.watcher.Poll) })
	loops.Go(func() { s.repeat(ctx, "housekeeping", time.Hour, time.Minute, s.Housekeep) })
	loops.Wait()
	<-scheduler.Stop().Done()
}

// repeat runs work now and after each pause. Of a run of failures it logs one a minute.
func (s *Server) repeat(ctx context.Context, name string, pause, pauseAfterFailure time.Duration, work func(context.Context) error) {
	var loggedAt time.Time
	for {
		err, wait := work(ctx), pause
		if err != nil && ctx.Err() == nil {
			if wait = pauseAfterFailure; time.Since(loggedAt) > time.Minute {
				loggedAt = time.Now()
				s.Log.WarnContext(ctx, name+" failed", "error", err)
			}
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
	}
}

func (s *Server) refreshKeys(ctx context.Context) error {
	err := s.Sessions.Tokens.RefreshKeys(ctx)
	s.keycloakAnswers.Store(err == nil)
	return err
}

// Housekeep removes what is dead and archives what is old. Replicas may do so at the same time.
func (s *Server) Housekeep(ctx context.Context) error {
	err := errors.Join(s.Sessions.Prune(ctx), s.Workspaces.Prune(ctx), s.Roles.Prune(ctx), s.Outbox.Prune(ctx), s.watcher.Prune(ctx), s.bridge.Prune(ctx))
	if s.Settings.Audit.ArchiveDir != "" {
		_, archiveErr := s.Audit.Archive(ctx, s.Settings.Audit, func(string) {})
		err = errors.Join(err, archiveErr)
	}
	return err
}
