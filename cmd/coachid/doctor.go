package main

import (
	"strings"

	"github.com/spf13/cobra"

	"coachid/service/config"
	"coachid/service/doctor"
)

func doctorCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use: "doctor", Short: "Check the installation, and name the remedy of each fault", Args: cobra.NoArgs,
		Long: "Changes nothing. Exits 1 if a check fails, and else 0. Some checks need the admin of Keycloak's master realm, and are skipped without.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			checks := examine(cmd)
			err := report(cmd, struct {
				Failed bool          `json:"failed"`
				Checks doctor.Report `json:"checks"`
			}{checks.Failed(), checks}, strings.TrimSpace(checks.String()))
			if err == nil && checks.Failed() {
				return exitCode(1)
			}
			return err
		},
	})
}

func examine(cmd *cobra.Command) doctor.Report {
	settings, err := config.Load(cmd.Flags(), config.NeedServe)
	if err != nil {
		return doctor.Unreadable(err)
	}
	show := progress()
	defer show("")
	return doctor.Run(cmd.Context(), settings, func(check string) { show("Checking: " + check) })
}
