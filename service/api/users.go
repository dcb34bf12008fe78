package api

import (
	"coachid/service/account"
	"coachid/service/audit"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
)

type workspaceChoice struct {
	WorkspaceID string `json:"workspaceId"`
}

type onboardingStep struct {
	Step string `path:"step" doc:"profile, workspace or first-client."`
}

func (a *API) addUsers() {
	const me = prefix + "/users/me"
	self, leaving := gate.Access{Who: gate.Users, AnyApp: true}, gate.Access{Who: gate.Users, AnyApp: true, Deleting: true}

	route(a, operation{get, me, ok, "getAccount", "Get the caller's account", self},
		func(c *call, _ *none) (account.Account, error) { return a.Accounts.Get(c.Ctx, c.Caller.User.ID) })

	route(a, operation{put, me, ok, "updateAccount", "Change the fields that are given", self},
		func(c *call, in *optionalBody[account.Edit]) (account.Account, error) {
			return a.Accounts.Update(c.Ctx, c.Caller, *in.Body)
		})

	route(a, operation{del, me, ok, "deleteAccount", "Ask for the account to be erased", self},
		func(c *call, _ *none) (account.Deletion, error) {
			deletion, err := a.Accounts.RequestDeletion(c.Ctx, c.Caller)
			if err == nil && c.Cookie != "" {
				a.Gate.Cookies.Clear(c.Request)
			}
			return deletion, err
		})

	route(a, operation{post, me + "/restore", ok, "restoreAccount", "Call off a deletion", leaving},
		func(c *call, _ *none) (account.Account, error) { return a.Accounts.Restore(c.Ctx, c.Caller) })

	route(a, operation{patch, me + "/coach-profile", ok, "updateCoachProfile", "Change the coach profile's fields that are given", self},
		func(c *call, in *optionalBody[account.CoachEdit]) (identity.CoachProfile, error) {
			return a.Accounts.UpdateCoach(c.Ctx, c.Caller, *in.Body)
		})

	route(a, operation{put, me + "/onboarding/{step}", ok, "completeOnboardingStep", "Mark an onboarding step as done", self},
		func(c *call, in *onboardingStep) (account.Context, error) {
			return a.contextAfter(c, a.Accounts.CompleteStep(c.Ctx, c.Caller, in.Step))
		})

	route(a, operation{put, me + "/active-workspace", ok, "switchWorkspace", "Choose the active workspace", self},
		func(c *call, in *body[workspaceChoice]) (account.Context, error) {
			var faults identity.Faults
			if faults.Check("workspaceId", &in.Body.WorkspaceID, identity.ID); faults != nil {
				return account.Context{}, faults.Err()
			}
			return a.contextAfter(c, a.Workspaces.Switch(c.Ctx, c.Caller, in.Body.WorkspaceID))
		})

	route(a, operation{get, me + "/identities", ok, "listIdentities", "List the Keycloak user and the linked providers", self},
		func(c *call, in *postgres.PageRequest) (postgres.Page[account.Identity], error) {
			return a.Accounts.Identities(c.Ctx, c.Caller.User.ID, *in)
		})

	route(a, operation{get, me + "/activity", ok, "listActivity", "List what has happened to the account", self},
		func(c *call, in *postgres.PageRequest) (postgres.Page[audit.Event], error) {
			return a.Accounts.Activity(c.Ctx, c.Caller, *in)
		})

	route(a, operation{get, me + "/export", ok, "exportAccount", "Download all that is held on the caller", leaving},
		func(c *call, _ *none) (account.Export, error) {
			export, err := a.Accounts.Export(c.Ctx, c.Caller)
			if err == nil {
				c.Header("Content-Disposition", `attachment; filename="account.json"`)
			}
			return export, err
		})
}
