package main

import (
	"cmp"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"coachid/service/app"
	"coachid/service/audit"
	"coachid/service/config"
	"coachid/service/postgres"
)

func auditCommand() *cobra.Command {
	var page postgres.PageRequest
	list := reporting(filtered("list", "List the audit, newest first", func(cmd *cobra.Command, features *app.App, filter audit.Filter) error {
		events, err := features.Audit.List(cmd.Context(), filter, page)
		if err != nil {
			return err
		}
		return reportPage(cmd, events, "TIME\tTYPE\tUSER\tACTOR\tDETAIL", eventLine)
	}))
	pagingFlags(list, &page)

	var format string
	export := filtered("export", "Write the audit to standard output", func(cmd *cobra.Command, features *app.App, filter audit.Filter) error {
		show := progress()
		defer show("")
		return features.Audit.Export(cmd.Context(), cmd.OutOrStdout(), audit.Command, format, filter, show)
	})
	export.Flags().StringVar(&format, "format", "jsonl", "jsonl or csv")

	archive := reporting(&cobra.Command{
		Use: "archive", Short: "Move rows past their retention into COACHID_AUDIT_ARCHIVE_DIR", Args: cobra.NoArgs,
		RunE: withApp([]config.Need{{"AUDIT_ARCHIVE_DIR"}}, func(cmd *cobra.Command, features *app.App, _ []string) error {
			show := progress()
			moved, err := features.Audit.Archive(cmd.Context(), features.Settings.Audit, show)
			if show(""); err != nil {
				return err
			}
			return report(cmd, struct {
				Archived int `json:"archived"`
			}{moved}, fmt.Sprintf("%d rows archived.", moved))
		}),
	})
	return group("audit", "Read, export and archive the audit", list, export, archive)
}

// filtered returns a command with the audit's filters as flags.
func filtered(use, short string, run func(*cobra.Command, *app.App, audit.Filter) error) *cobra.Command {
	var filter audit.Filter
	command := &cobra.Command{Use: use, Short: short, Args: cobra.NoArgs, RunE: withApp(nil, func(cmd *cobra.Command, features *app.App, _ []string) (err error) {
		for _, user := range []*string{&filter.UserID, &filter.ActorID} {
			if *user != "" {
				if *user, err = features.Accounts.Resolve(cmd.Context(), *user); err != nil {
					return err
				}
			}
		}
		return run(cmd, features, filter)
	})}
	command.Flags().StringVar(&filter.UserID, "user", "", "whom it happened to: an email, a phone or an id")
	command.Flags().StringVar(&filter.ActorID, "actor", "", "who did it")
	command.Flags().StringVar(&filter.Type, "type", "", "one type, such as USER_SUSPENDED")
	command.Flags().StringVar(&filter.From, "from", "", "the first date or time")
	command.Flags().StringVar(&filter.To, "to", "", "the last date, or the time before which")
	return command
}

func eventLine(event audit.Event) string {
	line := fmt.Sprintf("%s\t%s\t%s\t%s\t%s", event.CreatedAt.Format(time.RFC3339), event.Type,
		*cmp.Or(event.UserID, new("-")), *cmp.Or(event.ActorID, new(cmp.Or(event.Metadata.By, "-"))), event.Metadata)
	if event.Reason != nil {
		line += fmt.Sprintf(" %q", *event.Reason)
	}
	return line
}
