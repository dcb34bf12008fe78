package postgres

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"time"

	"coachid/service/identity"
)

// Job is a job as an operator sees it. Its arguments stay private.
type Job struct {
	ID          int64     `json:"id"`
	Kind        string    `json:"kind"`
	Queue       string    `json:"queue"`
	State       string    `json:"state"`
	Attempt     int       `json:"attempt"`
	MaxAttempts int       `json:"maxAttempts"`
	LastError   string    `json:"lastError"`
	CreatedAt   time.Time `json:"createdAt"`
	ScheduledAt time.Time `json:"scheduledAt"`
}

const (
	jobColumns = "id, kind, queue, state::text, attempt, max_attempts, created_at, scheduled_at, errors[cardinality(errors)] ->> 'error' AS last_error"
	// jobFailed is true of a job that has failed and not yet succeeded.
	jobFailed = "state IN ('available', 'retryable', 'scheduled', 'running', 'discarded', 'cancelled') AND cardinality(errors) > 0"
)

var jobStates = []string{"available", "cancelled", "completed", "discarded", "retryable", "running", "scheduled"}

// ListJobs returns a page of the jobs in one of River's states, or by default of those that have failed.
func (db *DB) ListJobs(ctx context.Context, state string, request PageRequest) (page Page[Job], err error) {
	query := db.With(ctx).Table("river_job").Select(jobColumns).Order("id DESC").Limit(request.Size() + 1)
	switch state = strings.ToLower(identity.Trim(state)); {
	case state == "" || state == "failed":
		query = query.Where(jobFailed)
	case slices.Contains(jobStates, state):
		query = query.Where("state = ?::river_job_state", state)
	default:
		return page, identity.Invalid("state", "must be failed, "+strings.Join(jobStates, ", "))
	}
	if request.Cursor != "" {
		before, err := strconv.ParseInt(request.Cursor, 10, 64)
		if err != nil {
			return page, ErrBadCursor
		}
		query = query.Where("id < ?", before)
	}
	if page.Items, err = All[Job](query); len(page.Items) > request.Size() {
		page.Items = page.Items[:request.Size()]
		page.NextCursor = new(strconv.FormatInt(page.Items[request.Size()-1].ID, 10))
	}
	return page, err
}

// RetryJob makes a failed job run now.
func (tx *Tx) RetryJob(id string) (Job, error) {
	number, _ := strconv.ParseInt(id, 10, 64)
	job, err := Find[Job](tx.Raw("SELECT "+jobColumns+" FROM river_job WHERE id = ? AND "+jobFailed, number), "There is no failed job with this id.")
	if err != nil {
		return job, err
	}
	retried, err := tx.jobs.JobRetryTx(tx.Context(), tx.raw, number)
	if err == nil {
		job.State, job.ScheduledAt = string(retried.State), retried.ScheduledAt.UTC()
	}
	return job, err
}

// Backlog counts the jobs that are due, and those that have failed.
func (db *DB) Backlog(ctx context.Context) (due, failed int, err error) {
	err = db.With(ctx).Raw(`SELECT (SELECT count(*) FROM river_job WHERE state = 'available'),
		(SELECT count(*) FROM river_job WHERE `+jobFailed+`)`).Row().Scan(&due, &failed)
	return due, failed, err
}

// CancelUnworked cancels the jobs of a kind that have been due for so long in any queue but the given ones.
func (db *DB) CancelUnworked(ctx context.Context, kind string, worked []string, due time.Duration) error {
	// An empty list would be NULL, and match nothing.
	return db.With(ctx).Exec("UPDATE river_job SET state = 'cancelled', finalized_at = now() WHERE state = 'available' AND kind = ? AND queue NOT IN ? AND scheduled_at < ?",
		kind, append([]string{""}, worked...), time.Now().Add(-due)).Error
}
