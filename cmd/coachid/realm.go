package main

import (
	"bufio"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"coachid/service/config"
	"coachid/service/realm"
)

func realmCommand() *cobra.Command {
	return group("realm", "Render, preview and apply Keycloak's realm", renderCommand(), planCommand(), applyCommand())
}

func renderCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use: "render", Short: "Print the realm for these settings, ready to import", Args: cobra.NoArgs,
		Long: "Prints the realm as JSON, with its secrets. It does not call Keycloak.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, err := config.Load(cmd.Flags(), config.NeedRealm)
			if err != nil {
				return err
			}
			text, err := realm.Render(settings)
			if err == nil {
				_, err = cmd.OutOrStdout().Write(text)
			}
			return err
		},
	})
}

// planReport is what realm plan and realm apply print under --json.
type planReport struct {
	Changes realm.Plan `json:"changes"`
	Applied bool       `json:"applied"`
}

const noDifference = "The realm matches the settings."

func compareRealm(cmd *cobra.Command) (*config.Settings, realm.Plan, error) {
	settings, err := config.Load(cmd.Flags(), config.NeedRealm, config.NeedAdmin)
	if err != nil {
		return nil, nil, err
	}
	show := progress()
	defer show("")
	show("Reading the realm")
	plan, err := realm.Compare(cmd.Context(), settings)
	return settings, plan, err
}

func planCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use: "plan", Short: "Show how the live realm differs from the settings", Args: cobra.NoArgs,
		Long: "Changes nothing. Exits 0 for no difference, 2 for differences and 1 for an error.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			_, plan, err := compareRealm(cmd)
			if err != nil {
				return err
			}
			if len(plan) == 0 {
				return report(cmd, planReport{Changes: plan}, noDifference)
			}
			if err := report(cmd, planReport{Changes: plan}, plan.String(), "coachid realm apply makes these changes."); err != nil {
				return err
			}
			return exitCode(2)
		},
	})
}

func applyCommand() *cobra.Command {
	var agreed bool
	var options realm.Options
	command := reporting(&cobra.Command{
		Use: "apply", Short: "Create the realm, or make it match the settings", Args: cobra.NoArgs,
		Long: "Shows the plan, asks, and carries it out. Users, sessions and signing keys stay. Run it again after an interruption.",
		RunE: func(cmd *cobra.Command, _ []string) error {
			settings, plan, err := compareRealm(cmd)
			if err != nil {
				return err
			}
			if len(plan) == 0 && !options.ResendSecrets {
				return report(cmd, planReport{Changes: plan}, noDifference)
			}
			// Under --json, the output must stay one JSON value.
			screen := cmd.OutOrStdout()
			if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
				screen = cmd.ErrOrStderr()
			}
			if _, err := fmt.Fprint(screen, plan); err != nil {
				return err
			}
			if !agreed {
				if err := confirm(cmd, settings.Keycloak.Issuer()); err != nil {
					return err
				}
			}
			show := progress()
			options.Progress = func(change realm.Change) { show(fmt.Sprintf("%.78s", change.Title())) }
			err = realm.ApplyWith(cmd.Context(), settings, options)
			if show(""); err != nil {
				return err
			}
			return report(cmd, planReport{Changes: plan, Applied: true}, "Applied. "+noDifference)
		},
	})
	command.Flags().BoolVarP(&agreed, "yes", "y", false, "do not ask")
	command.Flags().BoolVar(&options.ResendSecrets, "resend-secrets", false, "also write the broker and SMTP secrets, which Keycloak does not show")
	return command
}

// confirm asks on the terminal. Without one it refuses, and does not wait on a pipe that may never speak.
func confirm(cmd *cobra.Command, issuer string) error {
	if !term.IsTerminal(int(os.Stdin.Fd())) {
		return errors.New("nothing was changed: there is no terminal to ask on, so pass --yes")
	}
	cmd.PrintErrf("Change %s? [y/N] ", issuer)
	answers := make(chan string, 1)
	go func() {
		line, _ := bufio.NewReader(os.Stdin).ReadString('\n')
		answers <- strings.ToLower(strings.TrimSpace(line))
	}()
	select {
	case answer := <-answers:
		if answer == "y" || answer == "yes" {
			return nil
		}
	case <-cmd.Context().Done():
	}
	return errors.New("nothing was changed")
}
