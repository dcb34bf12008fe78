// Command coachid is sign-in, accounts and workspaces beside a stock Keycloak.
package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"coachid/service/config"
)

// version is set by the Makefile.
var version = "dev"

// exitCode ends the program with a status after the command has said all that it has to.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprint("exit status ", int(e)) }

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal, a second one ends the program at once.
	context.AfterFunc(ctx, stop)
	os.Exit(finish(rootCommand().ExecuteContext(ctx), os.Stderr))
}

// finish prints a command's error, if it has one to tell, and returns the exit status.
func finish(err error, out io.Writer) int {
	if code, isCode := errors.AsType[exitCode](err); isCode || err == nil {
		return int(code)
	}
	_, _ = fmt.Fprintln(out, "coachid:", err)
	return 1
}

func rootCommand() *cobra.Command {
	root := &cobra.Command{
		Use: "coachid", Short: "Sign-in, accounts and workspaces beside a stock Keycloak", Version: version,
		SilenceUsage: true, SilenceErrors: true, CompletionOptions: cobra.CompletionOptions{HiddenDefaultCmd: true},
	}
	config.AddFlags(root.PersistentFlags())
	// Eighty settings would bury each command's own flags.
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(), "{{.InheritedFlags.FlagUsages | trimTrailingWhitespaces}}",
		"      --config FILE, and a flag for each setting: see coachid --help", 1))
	root.AddCommand(serveCommand(), migrateCommand(), reconcileCommand(), usersCommand(), auditCommand(), realmCommand(), doctorCommand(), versionCommand())
	return root
}

// group returns a command that only holds others. A mistyped one is an error, not a help page.
func group(use, short string, commands ...*cobra.Command) *cobra.Command {
	command := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() }}
	command.AddCommand(commands...)
	return command
}

func versionCommand() *cobra.Command {
	return reporting(&cobra.Command{Use: "version", Short: "Print the version", Args: cobra.NoArgs, RunE: func(cmd *cobra.Command, _ []string) error {
		return report(cmd, struct {
			Version string `json:"version"`
		}{version}, "coachid "+version)
	}})
}
