// Package doctor checks an installation and names the remedy of each fault. It changes nothing.
package doctor

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"coachid/service/config"
)

// Status is a check's outcome.
type Status string

// The outcomes, from best to worst.
const (
	OK      Status = "ok"
	Skipped Status = "skipped"
	Warning Status = "warning"
	Failed  Status = "failed"
)

var bySeverity = []Status{OK, Skipped, Warning, Failed}

// Finding is one thing that a check saw. All but an OK one have a remedy.
type Finding struct {
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Remedy string `json:"remedy,omitempty"`
}

// Result is one check, with the status of its worst finding.
type Result struct {
	Check    string    `json:"check"`
	Status   Status    `json:"status"`
	Findings []Finding `json:"findings"`
}

func (r *Result) add(status Status, detail, remedy string) {
	r.Findings = append(r.Findings, Finding{status, detail, remedy})
	if slices.Index(bySeverity, status) > slices.Index(bySeverity, r.Status) {
		r.Status = status
	}
}

func (r *Result) fail(detail, remedy string) { r.add(Failed, detail, remedy) }
func (r *Result) warn(detail, remedy string) { r.add(Warning, detail, remedy) }

// pass records the good news, unless there is other news.
func (r *Result) pass(detail string) {
	if len(r.Findings) == 0 {
		r.add(OK, detail, "")
	}
}

// Report is the results of all checks.
type Report []Result

// Failed reports whether any check failed.
func (r Report) Failed() bool {
	return slices.ContainsFunc(r, func(result Result) bool { return result.Status == Failed })
}

func (r Report) String() string {
	var text strings.Builder
	const margin = "\n                            "
	for _, result := range r {
		for _, finding := range result.Findings {
			fmt.Fprintf(&text, "%-8s %-18s %s", finding.Status, result.Check, strings.ReplaceAll(finding.Detail, "\n", margin))
			if finding.Remedy != "" {
				text.WriteString(margin + "-> " + finding.Remedy)
			}
			text.WriteString("\n")
		}
	}
	return text.String()
}

// Unreadable is the report for settings that could not be loaded.
func Unreadable(err error) Report {
	result := Result{Check: "settings"}
	result.fail(err.Error(), "Correct them and run doctor again: nothing else was checked.")
	return Report{result}
}

// unmet is a check's way to stop when it lacks something that another check reports.
type unmet struct{ what, remedy string }

func (u unmet) Error() string { return "not checked without " + u.what }

type check struct {
	name string
	run  func(*examination, context.Context, *Result) error
}

// checks run in order: each may use what an earlier one left in the examination.
var checks = []check{
	{"settings", (*examination).checkSettings},
	{"database", (*examination).checkDatabase},
	{"migrations", (*examination).checkMigrations},
	{"keycloak version", (*examination).checkVersion},
	{"issuer", (*examination).checkIssuer},
	{"service account", (*examination).checkServiceAccount},
	{"web client", (*examination).checkWebClient},
	{"clock", (*examination).checkClock},
	{"audience", (*examination).checkAudience},
	{"events", (*examination).checkEvents},
	{"back channel", (*examination).checkBackChannel},
	{"theme", (*examination).checkTheme},
	{"smtp", (*examination).checkSMTP},
	{"realm plan", (*examination).checkPlan},
	{"realm safety", (*examination).checkSafety},
	brokerCheck("google"), brokerCheck("apple"), brokerCheck("telegram"), brokerCheck("whatsapp"),
}

const checkTimeout = 30 * time.Second

// Run makes every check. Progress, which may be nil, hears each name before its check.
func Run(ctx context.Context, settings *config.Settings, progress func(check string)) Report {
	exam := &examination{settings: settings}
	defer exam.close()
	report := make(Report, len(checks))
	for i, check := range checks {
		if progress != nil {
			progress(check.name)
		}
		result := &report[i]
		result.Check = check.name
		limited, cancel := context.WithTimeout(ctx, checkTimeout)
		err := check.run(exam, limited, result)
		cancel()
		if lacking, is := errors.AsType[unmet](err); is {
			result.add(Skipped, lacking.Error(), lacking.remedy)
		} else if err != nil {
			result.fail(err.Error(), "Look for the cause in that server's log, and run doctor again.")
		}
	}
	return report
}
