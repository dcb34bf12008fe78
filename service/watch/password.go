package watch

import (
	"context"
	"time"

	"coachid/service/postgres"
	"coachid/service/session"
)

// passwordCheck follows an admin's update of a user. That can set a password, and its event does not say so.
type passwordCheck struct {
	Subject   string    `json:"subject"`
	UpdatedAt time.Time `json:"updatedAt"`
}

func (passwordCheck) Kind() string { return "check_password" }

// AddJobs makes the runner finish what the poll leaves to jobs.
func (w *Watcher) AddJobs(runner *postgres.Runner) {
	postgres.Handle(runner, postgres.Handler[passwordCheck]{Work: w.checkPassword})
}

func (w *Watcher) checkPassword(ctx context.Context, job passwordCheck) error {
	setAt, err := w.Keycloak.PasswordSetAt(ctx, job.Subject)
	// Keycloak stamps the event last, so a later password is another event's.
	if err != nil || setAt.After(job.UpdatedAt) || job.UpdatedAt.Sub(setAt) > 2*time.Second {
		return err
	}
	return w.DB.Tx(ctx, func(tx *postgres.Tx) error {
		// A password that the user set has an event of its own, which spares their session.
		own, err := postgres.Value[bool](tx.Raw("SELECT true FROM keycloak_events WHERE subject = ? AND type = 'UPDATE_CREDENTIAL' AND happened_at >= ?", job.Subject, setAt))
		if err != nil || own {
			return err
		}
		return w.endBefore(tx, job.Subject, setAt, session.Ending{Cause: "new_password"})
	})
}
