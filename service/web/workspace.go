package web

import (
	"net/url"
	"slices"

	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/workspace"
)

type workspacePage struct {
	workspace.Workspace
	Members     postgres.Page[workspace.Member]
	Invitations postgres.Page[workspace.Invitation]
	Keys        postgres.Page[workspace.Key]
	// InvitationURL and NewKey are set only in the answer that made them.
	InvitationURL, NewKey string
}

// May reports whether the viewer holds a permission in the workspace as it now stands.
func (w workspacePage) May(permission identity.Permission) bool {
	return slices.Contains(identity.PermissionsOf(nil, &w.Membership), permission)
}

// Grantable returns the roles that the viewer can give.
func (w workspacePage) Grantable() []identity.WorkspaceRole {
	return identity.WorkspaceRoles[:slices.Index(identity.WorkspaceRoles, w.Role)]
}

var workspaceScreen = newScreen[workspacePage]("workspace", "workspace.title", "home")

func (p *Pages) addWorkspace() {
	show := func(r *gate.Request) error { return p.showWorkspace(r, workspacePage{}) }
	// change registers a form that comes back to the workspace's page.
	change := func(path string, act func(r *gate.Request, id string, form url.Values) error) {
		p.post("/workspaces/:id"+path, users, show, func(r *gate.Request, form url.Values) error {
			return goTo(r, "/workspaces/"+url.PathEscape(r.Param("id"))+"?done=saved", act(r, r.Param("id"), form))
		})
	}
	p.get("/workspaces/:id", users, afterTerms(show))
	change("", func(r *gate.Request, id string, form url.Values) error {
		_, err := p.Workspaces.Update(r.Ctx, r.Caller, id, workspace.Rename{Name: optional(form, "name"), Slug: optional(form, "slug")})
		return p.completing(r, "workspace", err)
	})
	for path, archived := range map[string]bool{"/archive": true, "/unarchive": false} {
		change(path, func(r *gate.Request, id string, _ url.Values) error {
			_, err := p.Workspaces.SetArchived(r.Ctx, r.Caller, id, archived)
			return err
		})
	}
	change("/transfer", func(r *gate.Request, id string, form url.Values) error {
		_, err := p.Workspaces.Transfer(r.Ctx, r.Caller, id, form.Get("userId"))
		return err
	})
	change("/members/:userId", func(r *gate.Request, id string, form url.Values) error {
		_, err := p.Workspaces.SetRole(r.Ctx, r.Caller, id, r.Param("userId"), form.Get("role"))
		return err
	})
	change("/members/:userId/remove", func(r *gate.Request, id string, _ url.Values) error {
		return p.Workspaces.Remove(r.Ctx, r.Caller, id, r.Param("userId"))
	})
	change("/invitations/:invitationId/revoke", func(r *gate.Request, id string, _ url.Values) error {
		return p.Workspaces.RevokeInvitation(r.Ctx, r.Caller, id, r.Param("invitationId"))
	})
	change("/api-keys/:keyId/revoke", func(r *gate.Request, id string, _ url.Values) error {
		return p.Workspaces.RevokeKey(r.Ctx, r.Caller, id, r.Param("keyId"))
	})
	p.post("/workspaces/:id/leave", users, show, func(r *gate.Request, _ url.Values) error {
		return goTo(r, "/?done=saved", p.Workspaces.Remove(r.Ctx, r.Caller, r.Param("id"), r.Caller.User.ID))
	})
	p.post("/workspaces/:id/invitations", users, show, p.invite)
	p.post("/workspaces/:id/api-keys", users, show, func(r *gate.Request, form url.Values) error {
		created, err := p.Workspaces.CreateKey(r.Ctx, r.Caller, r.Param("id"), workspace.KeyDraft{Name: form.Get("name"), ExpiresAt: form.Get("expiresAt")})
		if err != nil {
			return err
		}
		return p.showWorkspace(r, workspacePage{NewKey: created.Secret})
	})
}

func (p *Pages) invite(r *gate.Request, form url.Values) error {
	invitee := workspace.Invitee{Email: form.Get("email"), Phone: form.Get("phone"), Role: form.Get("role")}
	created, err := p.Workspaces.Invite(r.Ctx, r.Caller, r.Param("id"), invitee)
	if created.Role == identity.WorkspaceClient {
		err = p.completing(r, "first-client", err)
	}
	if err != nil {
		return err
	}
	return p.showWorkspace(r, workspacePage{InvitationURL: created.URL})
}

func (p *Pages) showWorkspace(r *gate.Request, shown workspacePage) (err error) {
	id := r.Param("id")
	from := func(list string) postgres.PageRequest { return postgres.PageRequest{Limit: 100, Cursor: r.Query(list)} }
	if shown.Workspace, err = p.Workspaces.Get(r.Ctx, r.Caller, id); err != nil {
		return err
	}
	shown.Members, err = p.Workspaces.Members(r.Ctx, r.Caller, id, from("members"))
	if err == nil && shown.May(identity.ViewInvitations) {
		shown.Invitations, err = p.Workspaces.Invitations(r.Ctx, r.Caller, id, from("invitations"))
	}
	if err == nil && shown.May(identity.ViewKeys) {
		shown.Keys, err = p.Workspaces.ListKeys(r.Ctx, r.Caller, id, from("keys"))
	}
	if err != nil {
		return err
	}
	return workspaceScreen.show(p, r, shown)
}
