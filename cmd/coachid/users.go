package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"coachid/service/account"
	"coachid/service/app"
	"coachid/service/audit"
	"coachid/service/identity"
	"coachid/service/postgres"
)

// userChange acts on the user that the first argument names, and gets the other arguments.
type userChange func(ctx context.Context, accounts *account.Service, actor audit.Actor, user string, rest []string) (account.Account, error)

func usersCommand() *cobra.Command {
	users := group("users", "Find users and act on them; USER is a verified email, a phone or an id",
		listUsersCommand(), showUserCommand(),
		changeCommand("grant USER ROLE", "Give a role; a Keycloak user who has not registered gets an account", cobra.ExactArgs(2), grant),
		changeCommand("revoke USER ROLE", "Take a role away", cobra.ExactArgs(2), revoke),
		changeCommand("relink USER [KEYCLOAK_USER]", "Move an account to a re-created Keycloak user", cobra.RangeArgs(1, 2),
			resolved(func(ctx context.Context, accounts *account.Service, actor audit.Actor, id string, rest []string) (account.Account, error) {
				return accounts.Relink(ctx, actor, id, cmp.Or(rest...))
			})),
	)
	for _, action := range account.StaffActions {
		name := strings.Replace(action.Path, "sessions/revoke", "revoke-sessions", 1)
		users.AddCommand(changeCommand(name+" USER", action.Summary, cobra.ExactArgs(1),
			resolved(func(ctx context.Context, accounts *account.Service, actor audit.Actor, id string, _ []string) (account.Account, error) {
				return action.Run(accounts, ctx, actor, id)
			})))
	}
	return users
}

// resolved hands a change the user's id in place of their name.
func resolved(change userChange) userChange {
	return func(ctx context.Context, accounts *account.Service, actor audit.Actor, user string, rest []string) (account.Account, error) {
		id, err := accounts.Resolve(ctx, user)
		if err != nil {
			return account.Account{}, err
		}
		return change(ctx, accounts, actor, id, rest)
	}
}

func grant(ctx context.Context, accounts *account.Service, actor audit.Actor, user string, rest []string) (account.Account, error) {
	role, err := identity.ParseRole(rest[0])
	if err != nil {
		return account.Account{}, fmt.Errorf("the role %w", err)
	}
	id, err := accounts.ResolveOrAdmit(ctx, user)
	if err != nil {
		return account.Account{}, err
	}
	return accounts.ChangeRoles(ctx, actor, id, func(held identity.Roles) identity.Roles { return held.With(role) })
}

var revoke = resolved(func(ctx context.Context, accounts *account.Service, actor audit.Actor, id string, rest []string) (account.Account, error) {
	role, err := identity.ParseRole(rest[0])
	if err != nil {
		return account.Account{}, fmt.Errorf("the role %w", err)
	}
	return accounts.ChangeRoles(ctx, actor, id, func(held identity.Roles) identity.Roles { return held.Without(role) })
})

func changeCommand(use, short string, args cobra.PositionalArgs, change userChange) *cobra.Command {
	var reason string
	command := reporting(&cobra.Command{Use: use, Short: short, Args: args, RunE: withApp(withKeycloak, func(cmd *cobra.Command, features *app.App, args []string) error {
		actor, err := audit.Command.Because(reason)
		if err != nil {
			return err
		}
		user, err := change(cmd.Context(), features.Accounts, actor, args[0], args[1:])
		if err != nil {
			return err
		}
		if err := features.Roles.MirrorNow(cmd.Context(), user.ID); err != nil {
			cmd.PrintErrln("The change is in force. Keycloak gets it later, from a running server:", err)
		}
		return report(cmd, user, userLine(user))
	})})
	command.Flags().StringVar(&reason, "reason", "", "why, for the audit")
	return command
}

func userLine(user account.Account) string {
	return strings.Join([]string{user.ID, *cmp.Or(user.Email, user.Phone, new("-")), string(user.Status), cmp.Or(user.Roles.String(), "-"), user.DisplayName}, "\t")
}

func pagingFlags(command *cobra.Command, page *postgres.PageRequest) {
	command.Flags().IntVar(&page.Limit, "limit", 50, "items on a page, at most 200")
	command.Flags().StringVar(&page.Cursor, "cursor", "", "where the page before ended")
}

// reportPage prints a page of a list under a heading.
func reportPage[Item any](cmd *cobra.Command, page postgres.Page[Item], heading string, line func(Item) string) error {
	lines := []string{heading}
	for _, item := range page.Items {
		lines = append(lines, line(item))
	}
	if page.NextCursor != nil {
		lines = append(lines, "More: --cursor "+*page.NextCursor)
	}
	return report(cmd, page, lines...)
}

func listUsersCommand() *cobra.Command {
	var search account.Search
	var page postgres.PageRequest
	command := reporting(&cobra.Command{
		Use: "list [TEXT]", Short: "List users, or those whose name, email or phone holds the text", Args: cobra.MaximumNArgs(1),
		RunE: withApp(nil, func(cmd *cobra.Command, features *app.App, args []string) error {
			search.Query = cmp.Or(args...)
			found, err := features.Accounts.Search(cmd.Context(), search, page)
			if err != nil {
				return err
			}
			return reportPage(cmd, found, "ID\tCONTACT\tSTATUS\tROLES\tNAME", userLine)
		}),
	})
	command.Flags().StringVar(&search.Status, "status", "", "only users with this status")
	command.Flags().StringVar(&search.Role, "role", "", "only users with this role")
	pagingFlags(command, &page)
	return command
}

func showUserCommand() *cobra.Command {
	return reporting(&cobra.Command{
		Use: "show USER", Short: "Show a user with their identities, workspaces and sessions", Args: cobra.ExactArgs(1),
		RunE: withApp(withKeycloak, func(cmd *cobra.Command, features *app.App, args []string) error {
			id, err := features.Accounts.Resolve(cmd.Context(), args[0])
			if err != nil {
				return err
			}
			user, err := features.Accounts.Dossier(cmd.Context(), id)
			if err != nil {
				return err
			}
			lines := []string{userLine(user.Account), ""}
			for _, known := range user.Identities {
				lines = append(lines, "identity\t"+known.Subject+"\t"+known.Provider)
			}
			for _, workspace := range user.Workspaces {
				lines = append(lines, fmt.Sprintf("workspace\t%s\t%s, %s: %s", workspace.ID, workspace.Status, workspace.Role, workspace.Name))
			}
			for _, session := range user.Sessions {
				lines = append(lines, "session\t"+session.ID+"\t"+session.ClientID+", "+session.Device)
			}
			return report(cmd, user, lines...)
		}),
	})
}
