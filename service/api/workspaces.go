package api

import (
	"coachid/service/gate"
	"coachid/service/postgres"
	"coachid/service/workspace"
)

type byID struct {
	ID string `path:"id"`
}

type bodyByID[T any] struct {
	ID   string `path:"id"`
	Body T
}

type optionalBodyByID[T any] struct {
	ID   string `path:"id"`
	Body *T
}

type pageByID struct {
	ID string `path:"id"`
	postgres.PageRequest
}

type heir struct {
	UserID string `json:"userId"`
}

type memberPath struct {
	ID     string `path:"id"`
	UserID string `path:"userId"`
}

type roleChange struct {
	ID     string `path:"id"`
	UserID string `path:"userId"`
	Body   struct {
		Role string `json:"role" doc:"ADMIN, MEMBER or CLIENT."`
	}
}

type invitationPath struct {
	ID           string `path:"id"`
	InvitationID string `path:"invitationId"`
}

type keyPath struct {
	ID    string `path:"id"`
	KeyID string `path:"keyId"`
}

func (a *API) addWorkspaces() {
	const all, one = prefix + "/workspaces", prefix + "/workspaces/{id}"
	usersAndKeys := gate.Access{Who: gate.Users, Keys: true}

	route(a, operation{get, all, ok, "listWorkspaces", "List the caller's workspaces", users},
		func(c *call, in *postgres.PageRequest) (postgres.Page[workspace.Workspace], error) {
			return a.Workspaces.List(c.Ctx, c.Caller, *in)
		})

	route(a, operation{post, all, created, "createWorkspace", "Create a workspace", users},
		func(c *call, in *body[workspace.Draft]) (workspace.Workspace, error) {
			return a.Workspaces.Create(c.Ctx, c.Caller, in.Body)
		})

	route(a, operation{get, one, ok, "getWorkspace", "Get a workspace", usersAndKeys},
		func(c *call, in *byID) (workspace.Workspace, error) { return a.Workspaces.Get(c.Ctx, c.Caller, in.ID) })

	route(a, operation{patch, one, ok, "updateWorkspace", "Change a workspace's name or slug", users},
		func(c *call, in *optionalBodyByID[workspace.Rename]) (workspace.Workspace, error) {
			return a.Workspaces.Update(c.Ctx, c.Caller, in.ID, *in.Body)
		})

	route(a, operation{post, one + "/archive", ok, "archiveWorkspace", "Archive a workspace", users},
		func(c *call, in *byID) (workspace.Workspace, error) {
			return a.Workspaces.SetArchived(c.Ctx, c.Caller, in.ID, true)
		})

	route(a, operation{post, one + "/unarchive", ok, "unarchiveWorkspace", "Unarchive a workspace", users},
		func(c *call, in *byID) (workspace.Workspace, error) {
			return a.Workspaces.SetArchived(c.Ctx, c.Caller, in.ID, false)
		})

	route(a, operation{post, one + "/transfer", ok, "transferWorkspace", "Hand a workspace to a member who is a coach", users},
		func(c *call, in *bodyByID[heir]) (workspace.Workspace, error) {
			return a.Workspaces.Transfer(c.Ctx, c.Caller, in.ID, in.Body.UserID)
		})

	route(a, operation{get, one + "/members", ok, "listMembers", "List the members", usersAndKeys},
		func(c *call, in *pageByID) (postgres.Page[workspace.Member], error) {
			return a.Workspaces.Members(c.Ctx, c.Caller, in.ID, in.PageRequest)
		})

	route(a, operation{patch, one + "/members/{userId}", ok, "setMemberRole", "Change a member's role", users},
		func(c *call, in *roleChange) (workspace.Member, error) {
			return a.Workspaces.SetRole(c.Ctx, c.Caller, in.ID, in.UserID, in.Body.Role)
		})

	command(a, operation{del, one + "/members/{userId}", noContent, "removeMember", "Remove a member, or leave", users},
		func(c *call, in *memberPath) error { return a.Workspaces.Remove(c.Ctx, c.Caller, in.ID, in.UserID) })

	route(a, operation{get, one + "/invitations", ok, "listInvitations", "List the open invitations", users},
		func(c *call, in *pageByID) (postgres.Page[workspace.Invitation], error) {
			return a.Workspaces.Invitations(c.Ctx, c.Caller, in.ID, in.PageRequest)
		})

	route(a, operation{post, one + "/invitations", created, "invite", "Invite someone; the token is shown once", users},
		func(c *call, in *bodyByID[workspace.Invitee]) (workspace.NewInvitation, error) {
			return a.Workspaces.Invite(c.Ctx, c.Caller, in.ID, in.Body)
		})

	command(a, operation{del, one + "/invitations/{invitationId}", noContent, "revokeInvitation", "Withdraw an invitation", users},
		func(c *call, in *invitationPath) error {
			return a.Workspaces.RevokeInvitation(c.Ctx, c.Caller, in.ID, in.InvitationID)
		})

	route(a, operation{get, one + "/api-keys", ok, "listApiKeys", "List the API keys", users},
		func(c *call, in *pageByID) (postgres.Page[workspace.Key], error) {
			return a.Workspaces.ListKeys(c.Ctx, c.Caller, in.ID, in.PageRequest)
		})

	route(a, operation{post, one + "/api-keys", created, "createApiKey", "Create an API key; it is shown once", users},
		func(c *call, in *bodyByID[workspace.KeyDraft]) (workspace.NewKey, error) {
			return a.Workspaces.CreateKey(c.Ctx, c.Caller, in.ID, in.Body)
		})

	command(a, operation{del, one + "/api-keys/{keyId}", noContent, "revokeApiKey", "Revoke an API key", users},
		func(c *call, in *keyPath) error { return a.Workspaces.RevokeKey(c.Ctx, c.Caller, in.ID, in.KeyID) })
}
