package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"coachid/service/app"
	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/rolesync"
)

func reconcileCommand() *cobra.Command {
	var options rolesync.Options
	command := reporting(&cobra.Command{
		Use: "reconcile", Short: "Make Keycloak's roles match the database", Args: cobra.NoArgs,
		Long: "Runs one sweep, after any that is running. Exits 0 when it completes, even with findings, and 1 when it aborts.",
		RunE: withApp(withKeycloak, func(cmd *cobra.Command, features *app.App, _ []string) error {
			show := progress()
			run, err := features.Roles.Sweep(cmd.Context(), audit.Command, options, show)
			if show(""); err != nil {
				return err
			}
			if err := report(cmd, run, describeRun(run)...); err != nil || run.Outcome == rolesync.Completed {
				return err
			}
			return fmt.Errorf("the sweep aborted: %s", run.Error)
		}),
	})
	command.Flags().BoolVar(&options.DryRun, "dry-run", false, "report what would change, and change nothing")
	command.Flags().BoolVar(&options.Force, "force", false, "go on with a mass removal, and on a realm that coachid did not create")
	command.Flags().BoolVar(&options.Adopt, "adopt", false, "copy Keycloak's extra roles into the database instead of removing them")
	command.MarkFlagsMutuallyExclusive("force", "adopt")
	return command
}

func describeRun(run *rolesync.Report) (lines []string) {
	for _, repair := range run.Repairs {
		line := repair.KeycloakUserID
		for i, roles := range []identity.Roles{repair.Added, repair.Removed, repair.Adopted} {
			if len(roles) > 0 {
				line += "  " + []string{"added", "removed", "adopted"}[i] + " " + roles.String()
			}
		}
		lines = append(lines, line)
	}
	for _, finding := range run.Findings {
		lines = append(lines, fmt.Sprintf("not repaired: %s %s: %s", finding.KeycloakUserID, finding.Roles, finding.Problem))
	}
	if run.DryRun {
		lines = append(lines, "Dry run: nothing was changed.")
	}
	if run.Walked {
		lines = append(lines, "The realm is too large to list, so it is checked in stretches: the next run goes on from here.")
	}
	return append(lines, run.Summary())
}
