package rolesync

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/google/uuid"

	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
)

const sweepLock = "reconcile"

// A sweep stops before removing more than this many roles, if that is also more than a tenth of all held.
const massRemoval = 20

// Options tune one sweep.
type Options struct {
	DryRun bool `json:"dryRun,omitempty" doc:"Report what would change, and change nothing."`
	Force  bool `json:"force,omitempty" doc:"Go on with a mass removal, and on a realm that coachid did not create."`
	Adopt  bool `json:"adopt,omitempty" doc:"Copy Keycloak's extra roles into the database instead of removing them."`
}

// Sweep compares both sides and repairs the drift, after any sweep that is
// running. A sweep that aborts is a report, not an error. Progress may be nil.
func (s *Service) Sweep(ctx context.Context, actor audit.Actor, options Options, progress func(string)) (report *Report, err error) {
	if progress == nil {
		progress = func(string) {}
	}
	progress("Waiting for any running sweep")
	err = s.DB.Exclusive(ctx, sweepLock, func(ctx context.Context) (err error) {
		report = newReport(cmp.Or(actor.Part, "admin"), options)
		if !options.DryRun {
			err = s.Audit.Note(ctx, audit.Entry{Type: audit.ReconcileStarted, Actor: actor, Metadata: audit.Metadata{ObjectID: report.ID}})
		}
		if err != nil {
			return err
		}
		return s.run(ctx, report, progress)
	})
	return report, err
}

// SweepOnSchedule is the cron's sweep. Of all replicas, one runs it each time that it is due.
func (s *Service) SweepOnSchedule(ctx context.Context) error {
	err := s.DB.TryExclusive(ctx, sweepLock, func(ctx context.Context) error {
		issuer, now := s.Settings.Keycloak.Issuer(), time.Now()
		last, err := postgres.Value[time.Time](s.DB.With(ctx).Raw("SELECT last_cron_at FROM reconciler_state WHERE issuer = ? AND last_cron_at IS NOT NULL", issuer))
		if err != nil || (!last.IsZero() && s.Settings.Reconcile.Schedule.Next(last.In(now.Location())).After(now)) {
			return err
		}
		err = s.DB.With(ctx).Exec(`INSERT INTO reconciler_state (issuer, last_cron_at) VALUES (?, ?)
			ON CONFLICT (issuer) DO UPDATE SET last_cron_at = excluded.last_cron_at`, issuer, now).Error
		if err != nil {
			return err
		}
		return s.run(ctx, newReport("cron", Options{}), func(string) {})
	})
	if errors.Is(err, postgres.ErrBusy) {
		return nil
	}
	return err
}

func newReport(trigger string, options Options) *Report {
	return &Report{ID: uuid.NewString(), Trigger: trigger, Options: options, StartedAt: time.Now().UTC().Truncate(time.Microsecond), Repairs: []Repair{}, Findings: []Finding{}}
}

func (s *Service) run(ctx context.Context, report *Report, progress func(string)) error {
	report.Outcome = Completed
	if err := s.reconcile(ctx, report, progress); err != nil {
		report.Outcome, report.Error = Aborted, err.Error()
	}
	report.FinishedAt = time.Now().UTC()
	return s.store(context.WithoutCancel(ctx), report)
}

// reconcile reads all that it needs from Keycloak before it changes anything, so a bad reply removes nothing.
func (s *Service) reconcile(ctx context.Context, report *Report, progress func(string)) error {
	owned, err := s.ownsRealm(ctx, s.DB.With(ctx))
	if err != nil {
		return err
	}
	users, err := s.Keycloak.CountUsers(ctx)
	if err != nil {
		return err
	}
	var found survey
	if report.Walked = users > s.Settings.Reconcile.ListLimit; report.Walked {
		found, err = s.walk(ctx, report.Adopt, progress)
	} else {
		found, err = s.list(ctx, progress)
	}
	if err != nil {
		return err
	}
	report.Checked, report.Drifted = found.checked, len(found.drifts)
	inherited, err := s.inherited(ctx)
	if err != nil {
		return err
	}
	report.add(Repair{}, inherited)
	mayRemove := owned || report.Force || report.Adopt
	if removals := found.removals(); mayRemove && !report.Force && !report.Adopt && removals > massRemoval && removals*10 > found.held {
		return fmt.Errorf("stopped before removing %d of %d roles: check that this is the right database, then run with --force, or with --adopt to keep them", removals, found.held)
	}
	if err := s.repairAll(ctx, found.drifts, mayRemove, report, progress); err != nil || report.DryRun {
		return err
	}
	return s.DB.With(ctx).Exec(`INSERT INTO reconciler_state AS old (issuer, confirmed, walk_offset) VALUES (?, ?, ?)
		ON CONFLICT (issuer) DO UPDATE SET confirmed = old.confirmed OR excluded.confirmed, walk_offset = excluded.walk_offset`,
		s.Settings.Keycloak.Issuer(), report.Force || report.Adopt, found.nextOffset).Error
}

func (s *survey) removals() (count int) {
	for _, drift := range s.drifts {
		count += len(drift.extra)
	}
	return count
}

func (s *Service) repairAll(ctx context.Context, drifts []drift, mayRemove bool, report *Report, progress func(string)) error {
	slices.SortFunc(drifts, func(a, b drift) int { return cmp.Compare(a.subject, b.subject) })
	mode := repairMode{auditAs: audit.RolesRepaired, dryRun: report.DryRun, mayRemove: func(*postgres.Tx) (bool, error) { return mayRemove, nil }}
	var mutex sync.Mutex
	finished := 0
	return inParallel(ctx, drifts, func(ctx context.Context, drift drift) error {
		done, findings, err := s.settle(ctx, drift, report.Adopt, mode)
		// One user whom Keycloak refuses must not hold up the rest.
		if status := keycloak.StatusOf(err); status != 0 && status != http.StatusUnauthorized && status != http.StatusForbidden {
			findings, err = append(findings, Finding{KeycloakUserID: drift.subject, Roles: drift.missing.With(drift.extra...), Problem: err.Error()}), nil
		}
		mutex.Lock()
		defer mutex.Unlock()
		report.add(done, findings)
		finished++
		progress(fmt.Sprintf("Repairing %d of %d", finished, len(drifts)))
		return err
	})
}

func (s *Service) settle(ctx context.Context, drift drift, adopt bool, mode repairMode) (done Repair, findings []Finding, err error) {
	var adopted identity.Roles
	if adopt && len(drift.extra) > 0 {
		if adopted = drift.extra; !mode.dryRun {
			if err := s.adopt(ctx, drift.subject, adopted); err != nil {
				return done, nil, err
			}
		}
	}
	if done.KeycloakUserID = drift.subject; adopted == nil || len(drift.missing) > 0 {
		done, findings, err = s.repair(ctx, drift.subject, mode)
	}
	done.Adopted, done.Removed = adopted, done.Removed.Without(adopted...)
	return done, findings, err
}
