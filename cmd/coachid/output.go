package main

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"sync"
	"text/tabwriter"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// reporting gives a command the flag --json.
func reporting(command *cobra.Command) *cobra.Command {
	command.Flags().Bool("json", false, "print JSON")
	return command
}

// report prints a result: as JSON under --json, and else as the lines given. Tabs in them make columns.
func report[Result any](cmd *cobra.Command, result Result, lines ...string) error {
	if asJSON, _ := cmd.Flags().GetBool("json"); asJSON {
		encoder := json.NewEncoder(cmd.OutOrStdout())
		encoder.SetIndent("", "  ")
		return encoder.Encode(result)
	}
	table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
	if _, err := fmt.Fprintln(table, strings.Join(lines, "\n")); err != nil {
		return err
	}
	return table.Flush()
}

// progress returns a function that shows what is going on in one line of a
// terminal, and clears it for "". In a pipe it does nothing.
func progress() func(string) {
	if !term.IsTerminal(int(os.Stderr.Fd())) {
		return func(string) {}
	}
	var mutex sync.Mutex
	return func(step string) {
		mutex.Lock()
		defer mutex.Unlock()
		fmt.Fprint(os.Stderr, "\r\033[K", step)
	}
}
