package web

import (
	"context"
	"net/url"
	"slices"

	"coachid/service/audit"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/rolesync"
)

type runsPage struct {
	postgres.Page[rolesync.Report]
	Bars     []bar
	MaxDrift int
}

// bar is one run in a plot that is 1000 wide and 100 high.
type bar struct {
	X, Y, Width, Height int
	Run                 rolesync.Report
}

const runsShown = 50

var (
	runsScreen = newScreen[runsPage]("admin_runs", "admin.runs", "runs")
	runScreen  = newScreen[*rolesync.Report]("admin_run", "admin.runs", "runs")
	jobsScreen = newScreen[postgres.Page[postgres.Job]]("admin_jobs", "admin.jobs", "jobs")
)

func (p *Pages) addConsolePlatform() {
	platform := staff(identity.ManagePlatform)
	p.get("/admin/reconciliations", platform, p.showRuns)
	p.get("/admin/reconciliations/:id", platform, func(r *gate.Request) error {
		report, err := p.Roles.Report(r.Ctx, r.Param("id"))
		if err != nil {
			return err
		}
		return runScreen.show(p, r, report)
	})
	sweeping := platform
	sweeping.Slow = true
	p.staffForm("/admin/reconciliations", sweeping, p.showRuns, func(r *gate.Request, actor audit.Actor, form url.Values) (string, error) {
		options := rolesync.Options{DryRun: form.Has("dryRun"), Force: form.Has("force")}
		report, err := p.Roles.Sweep(context.WithoutCancel(r.Ctx), actor, options, nil)
		if err != nil {
			return "", err
		}
		return "/admin/reconciliations/" + report.ID, nil
	})

	p.get("/admin/jobs", platform, p.showJobs)
	p.staffForm("/admin/jobs/:id/retry", platform, p.showJobs, func(r *gate.Request, actor audit.Actor, _ url.Values) (string, error) {
		_, err := p.Accounts.RetryJob(r.Ctx, actor, r.Param("id"))
		return "/admin/jobs?done=retried", err
	})
}

func (p *Pages) showJobs(r *gate.Request) error {
	jobs, err := p.Gate.DB.ListJobs(r.Ctx, "failed", pageOf(r))
	return showList(p, r, jobsScreen, jobs, err)
}

func (p *Pages) showRuns(r *gate.Request) (err error) {
	var shown runsPage
	shown.Page, err = p.Roles.Reports(r.Ctx, postgres.PageRequest{Limit: runsShown, Cursor: r.Query("cursor")})
	runs := slices.DeleteFunc(slices.Clone(shown.Items), func(run rolesync.Report) bool { return run.DryRun })
	for _, run := range runs {
		shown.MaxDrift = max(shown.MaxDrift, run.Drifted)
	}
	slot := 1000 / max(len(runs), 15)
	for age, run := range runs {
		height := 2 + 98*run.Drifted/max(1, shown.MaxDrift)
		shown.Bars = append(shown.Bars, bar{X: 1000 - (age+1)*slot, Y: 100 - height, Width: slot - 4, Height: height, Run: run})
	}
	return showList(p, r, runsScreen, shown, err)
}
