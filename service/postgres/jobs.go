package postgres

import (
	"context"
	"database/sql"
	"errors"
	"log/slog"
	"time"

	"github.com/riverqueue/river"
	"github.com/riverqueue/river/riverdriver/riverdatabasesql"

	"coachid/service/identity"
)

// Queues keep one slow dependency from delaying work on another.
const (
	SessionQueue = "sessions"
	RoleQueue    = "roles"
	MailQueue    = "mail"
)

const (
	maxAttempts = 40
	jobTimeout  = 30 * time.Second
)

// Runner works jobs. Add the handlers, then Start it.
type Runner struct {
	db      *DB
	log     *slog.Logger
	workers *river.Workers
	queues  map[string]river.QueueConfig
	client  *river.Client[*sql.Tx]
}

// NewRunner returns a runner with the standing queues and no handlers.
func (db *DB) NewRunner(log *slog.Logger) *Runner {
	runner := &Runner{db: db, log: log, workers: river.NewWorkers(), queues: map[string]river.QueueConfig{}}
	for name, workers := range map[string]int{river.QueueDefault: 3, SessionQueue: 4, RoleQueue: 4, MailQueue: 2} {
		runner.AddQueue(name, workers)
	}
	return runner
}

// AddQueue makes the runner work one more queue.
func (r *Runner) AddQueue(name string, workers int) {
	r.queues[name] = river.QueueConfig{MaxWorkers: workers}
}

// Handler works one kind of job. Work must be safe to repeat.
type Handler[Job river.JobArgs] struct {
	Work func(context.Context, Job) error
	// Backoff is the wait after a failed attempt; when nil it doubles from a second to an hour.
	Backoff func(attempt int) time.Duration
}

// Handle makes the runner work a kind of job.
func Handle[Job river.JobArgs](runner *Runner, handler Handler[Job]) {
	river.AddWorker(runner.workers, &worker[Job]{handler: handler, log: runner.log})
}

type worker[Job river.JobArgs] struct {
	river.WorkerDefaults[Job]
	handler Handler[Job]
	log     *slog.Logger
}

func (w *worker[Job]) Work(ctx context.Context, job *river.Job[Job]) error {
	err := w.handler.Work(ctx, job.Args)
	if outage, ok := errors.AsType[*identity.Error](err); ok && outage.Code == identity.Unavailable && !outage.Lasting {
		// An outage uses up no attempt, and the job runs soon after it is over.
		return river.JobSnooze(2 * time.Second)
	}
	if err != nil {
		w.log.WarnContext(ctx, "job failed", "kind", job.Kind, "job", job.ID, "attempt", job.Attempt, "error", err)
	}
	return err
}

func (w *worker[Job]) NextRetry(job *river.Job[Job]) time.Time {
	if w.handler.Backoff != nil {
		return time.Now().Add(w.handler.Backoff(job.Attempt))
	}
	return time.Now().Add(min(time.Second<<min(job.Attempt-1, 12), time.Hour))
}

// Start begins working jobs, until Stop.
func (r *Runner) Start(ctx context.Context) (err error) {
	r.client, err = river.NewClient(riverdatabasesql.NewWithPgxListener(r.db.sql, r.db.pool), &river.Config{
		Workers: r.workers, Queues: r.queues, MaxAttempts: maxAttempts, Logger: slog.New(warningsOnly{r.log.Handler()}),
		FetchCooldown: 20 * time.Millisecond, JobTimeout: jobTimeout, SoftStopTimeout: 5 * time.Second,
		// A killed replica's jobs are taken over after this.
		RescueStuckJobsAfter: jobTimeout + 5*time.Second,
	})
	if err != nil {
		return err
	}
	return r.client.Start(context.WithoutCancel(ctx))
}

// Stop lets running jobs finish for a few seconds, and then cancels them.
func (r *Runner) Stop(ctx context.Context) error { return r.client.Stop(ctx) }

// warningsOnly drops River's routine chatter.
type warningsOnly struct{ slog.Handler }

func (w warningsOnly) Enabled(ctx context.Context, level slog.Level) bool {
	return level >= slog.LevelWarn && w.Handler.Enabled(ctx, level)
}
