package rolesync

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"time"

	"coachid/service/postgres"
)

// How a sweep ends.
const (
	Completed = "COMPLETED"
	Aborted   = "ABORTED"
)

const (
	// listedAtMost caps a report's lists. Its counts, and the audit, cover everything.
	listedAtMost = 1000
	keepReports  = 30 * 24 * time.Hour
)

// Report is what one sweep found and did.
type Report struct {
	ID      string `json:"id" format:"uuid"`
	Trigger string `json:"trigger" enum:"cron,command,admin"`
	Options
	StartedAt  time.Time `json:"startedAt"`
	FinishedAt time.Time `json:"finishedAt"`
	Outcome    string    `json:"outcome" enum:"COMPLETED,ABORTED"`
	Error      string    `json:"error,omitempty"`
	Walked     bool      `json:"walked,omitempty" doc:"The realm is too large to list, so this run took one stretch of it."`
	Checked    int       `json:"checked" doc:"Users compared."`
	Drifted    int       `json:"drifted" doc:"Users whose roles differed."`
	Added      int       `json:"added"`
	Removed    int       `json:"removed"`
	Adopted    int       `json:"adopted"`
	Unrepaired int       `json:"unrepaired" doc:"The number of findings."`
	Repairs    []Repair  `json:"repairs"`
	Findings   []Finding `json:"findings"`
}

func (r *Report) add(done Repair, findings []Finding) {
	r.Added, r.Removed, r.Adopted = r.Added+len(done.Added), r.Removed+len(done.Removed), r.Adopted+len(done.Adopted)
	if !done.isEmpty() && len(r.Repairs) < listedAtMost {
		r.Repairs = append(r.Repairs, done)
	}
	r.Unrepaired += len(findings)
	r.Findings = append(r.Findings, findings[:min(len(findings), listedAtMost-len(r.Findings))]...)
}

// Summary gives the report's counts in one line.
func (r *Report) Summary() string {
	return fmt.Sprintf("%d checked, %d drifted; roles: %d added, %d removed, %d adopted; %d not repaired",
		r.Checked, r.Drifted, r.Added, r.Removed, r.Adopted, r.Unrepaired)
}

func (s *Service) store(ctx context.Context, report *Report) error {
	level := slog.LevelInfo
	if report.Outcome == Aborted || report.Unrepaired > 0 {
		level = slog.LevelWarn
	}
	s.Log.Log(ctx, level, "reconciled", "run", report.ID, "outcome", report.Outcome, "dryRun", report.DryRun, "summary", report.Summary(), "error", report.Error)
	encoded, err := json.Marshal(report)
	if err != nil {
		return err
	}
	return s.DB.With(ctx).Exec("INSERT INTO reconciliations VALUES (?, ?, ?)", report.ID, string(encoded), report.StartedAt).Error
}

type storedReport struct {
	Report Report `gorm:"serializer:json"`
}

func (r storedReport) Position() (time.Time, string) { return r.Report.StartedAt, r.Report.ID }

// Reports returns a page of past sweeps, newest first.
func (s *Service) Reports(ctx context.Context, request postgres.PageRequest) (postgres.Page[Report], error) {
	stored, err := postgres.Paginate[storedReport](s.DB.With(ctx).Table("reconciliations r").Select("report"), "r", request)
	page := postgres.Page[Report]{Items: make([]Report, len(stored.Items)), NextCursor: stored.NextCursor}
	for i, row := range stored.Items {
		page.Items[i] = row.Report
	}
	return page, err
}

// Report returns one past sweep.
func (s *Service) Report(ctx context.Context, id string) (*Report, error) {
	stored, err := postgres.Find[storedReport](s.DB.With(ctx).Raw("SELECT report FROM reconciliations WHERE id = ?", postgres.ID(id)), "There is no such run.")
	return &stored.Report, err
}

// LastCompleted returns the latest sweep that ran to its end for real, or a zero report.
func (s *Service) LastCompleted(ctx context.Context) (Report, error) {
	stored, err := postgres.Value[storedReport](s.DB.With(ctx).Raw(
		"SELECT report FROM reconciliations WHERE report ->> 'outcome' = ? AND report -> 'dryRun' IS NULL ORDER BY created_at DESC LIMIT 1", Completed))
	return stored.Report, err
}

// Prune removes old reports.
func (s *Service) Prune(ctx context.Context) error {
	return s.DB.With(ctx).Exec("DELETE FROM reconciliations WHERE created_at < ?", time.Now().Add(-keepReports)).Error
}
