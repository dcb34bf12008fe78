package api

import (
	"cmp"
	"context"
	"strings"

	"github.com/danielgtaylor/huma/v2"

	"coachid/service/account"
	"coachid/service/audit"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/rolesync"
	"coachid/service/workspace"
)

const admin = prefix + "/admin"

func staff(permission identity.Permission) gate.Access {
	return gate.Access{Who: gate.Users, Staff: permission}
}

// Reason is staff's optional explanation, which goes into the audit.
type Reason struct {
	Reason string `json:"reason,omitempty" doc:"At most 500 characters."`
}

type roleSet struct {
	Roles []string `json:"roles" doc:"All of the user's app roles."`
	Reason
}

type relinkTarget struct {
	KeycloakUserID string `json:"keycloakUserId,omitempty" doc:"By default, the Keycloak user with this account's verified email or phone."`
	Reason
}

type userQuery struct {
	account.Search
	postgres.PageRequest
}

type auditQuery struct {
	audit.Filter
	postgres.PageRequest
}

type jobQuery struct {
	State string `query:"state" doc:"failed (the default), or one of River's states."`
	postgres.PageRequest
}

type sweepRequest struct {
	rolesync.Options
	Reason
}

// acting runs work with the caller as its actor.
func acting[Out any](c *call, reason Reason, work func(audit.Actor) (Out, error)) (out Out, err error) {
	actor, err := audit.By(c.Caller).Because(reason.Reason)
	if err != nil {
		return out, err
	}
	return work(actor)
}

func (a *API) addAdmin() {
	a.addAdminUsers()
	a.addAudit()
	platform := staff(identity.ManagePlatform)

	route(a, operation{patch, admin + "/workspaces/{id}", ok, "governWorkspace", "Suspend or reinstate a workspace, or override its flags", platform},
		func(c *call, in *optionalBodyByID[workspace.Ruling]) (workspace.Governed, error) {
			return a.Workspaces.Govern(c.Ctx, audit.By(c.Caller), in.ID, *in.Body)
		})

	route(a, operation{get, admin + "/reconciliations", ok, "listReconciliations", "List the reconciler's runs", platform},
		func(c *call, in *postgres.PageRequest) (postgres.Page[rolesync.Report], error) {
			return a.Roles.Reports(c.Ctx, *in)
		})

	sweeping := platform
	sweeping.Slow = true
	route(a, operation{post, admin + "/reconciliations", created, "reconcile", "Run the reconciler, and answer when it is done", sweeping},
		func(c *call, in *optionalBody[sweepRequest]) (*rolesync.Report, error) {
			return acting(c, in.Body.Reason, func(actor audit.Actor) (*rolesync.Report, error) {
				return a.Roles.Sweep(context.WithoutCancel(c.Ctx), actor, in.Body.Options, nil)
			})
		})

	route(a, operation{get, admin + "/jobs", ok, "listJobs", "List failed jobs, or those in another state", platform},
		func(c *call, in *jobQuery) (postgres.Page[postgres.Job], error) {
			return a.Gate.DB.ListJobs(c.Ctx, in.State, in.PageRequest)
		})

	route(a, operation{post, admin + "/jobs/{id}/retry", ok, "retryJob", "Run a failed job now", platform},
		func(c *call, in *optionalBodyByID[Reason]) (postgres.Job, error) {
			return acting(c, *in.Body, func(actor audit.Actor) (postgres.Job, error) { return a.Accounts.RetryJob(c.Ctx, actor, in.ID) })
		})
}

func (a *API) addAdminUsers() {
	const user = admin + "/users/{id}"
	route(a, operation{get, admin + "/users", ok, "searchUsers", "Find users", staff(identity.ViewUsers)},
		func(c *call, in *userQuery) (postgres.Page[account.Account], error) {
			return a.Accounts.Search(c.Ctx, in.Search, in.PageRequest)
		})

	route(a, operation{get, user, ok, "getUser", "Get a user with their identities, workspaces and sessions", staff(identity.ViewUsers)},
		func(c *call, in *byID) (account.Dossier, error) { return a.Accounts.Dossier(c.Ctx, in.ID) })

	for _, action := range account.StaffActions {
		route(a, operation{post, user + "/" + action.Path, ok, action.Name, action.Summary, staff(action.Permission)},
			func(c *call, in *optionalBodyByID[Reason]) (account.Account, error) {
				return acting(c, *in.Body, func(actor audit.Actor) (account.Account, error) { return action.Run(a.Accounts, c.Ctx, actor, in.ID) })
			})
	}

	route(a, operation{post, user + "/relink", ok, "relinkUser", "Move an account to a re-created Keycloak user", staff(identity.ManageUsers)},
		func(c *call, in *optionalBodyByID[relinkTarget]) (account.Account, error) {
			return acting(c, in.Body.Reason, func(actor audit.Actor) (account.Account, error) {
				return a.Accounts.Relink(c.Ctx, actor, in.ID, in.Body.KeycloakUserID)
			})
		})

	route(a, operation{put, user + "/roles", ok, "setUserRoles", "Set a user's app roles", staff(identity.ManageUsers)},
		func(c *call, in *bodyByID[roleSet]) (account.Account, error) {
			return acting(c, in.Body.Reason, func(actor audit.Actor) (account.Account, error) {
				return a.Accounts.SetRoles(c.Ctx, actor, in.ID, in.Body.Roles)
			})
		})
}

var exportTypes = map[string]string{"jsonl": "application/x-ndjson", "csv": "text/csv"}

func (a *API) addAudit() {
	route(a, operation{get, admin + "/audit", ok, "listAudit", "List the audit", staff(identity.ViewAudit)},
		func(c *call, in *auditQuery) (postgres.Page[audit.Event], error) {
			return a.Gate.Audit.List(c.Ctx, in.Filter, in.PageRequest)
		})

	op := operation{get, admin + "/audit/export", ok, "exportAudit", "Download the audit", gate.Access{Who: gate.Users, Staff: identity.ViewAudit, Slow: true}}
	described := a.document(op, "format", "jsonl (the default) or csv.", "userId", "", "actorId", "", "type", "", "from", "", "to", "")
	described.Responses["200"].Content = map[string]*huma.MediaType{exportTypes["jsonl"]: {}, exportTypes["csv"]: {}}
	a.raw(op, described, func(r *gate.Request) error {
		format := cmp.Or(strings.ToLower(r.Query("format")), "jsonl")
		if mediaType, known := exportTypes[format]; known {
			r.Header("Content-Type", mediaType+"; charset=utf-8")
			r.Header("Content-Disposition", "attachment; filename=audit."+format)
		}
		err := a.Gate.Audit.Export(r.Ctx, r.Writer, audit.By(r.Caller), format, audit.FilterFrom(r.Request.URL.Query()), func(string) {})
		if err != nil {
			r.Header("Content-Disposition", "")
		}
		return err
	})
}
