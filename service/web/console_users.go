package web

import (
	"net/url"

	"coachid/service/account"
	"coachid/service/audit"
	"coachid/service/gate"
	"coachid/service/identity"
	"coachid/service/postgres"
	"coachid/service/workspace"
)

type usersPage struct {
	postgres.Page[account.Account]
	Statuses []identity.Status
	Roles    identity.Roles
}

type userPage struct {
	account.Dossier
	Actions     []account.StaffAction
	AllRoles    identity.Roles
	KeycloakURL string
}

var (
	usersScreen = newScreen[usersPage]("admin_users", "admin.users", "users")
	userScreen  = newScreen[userPage]("admin_user", "admin.users", "users")
	auditScreen = newScreen[postgres.Page[audit.Event]]("admin_audit", "admin.audit", "audit")
)

func staff(permission identity.Permission) gate.Access {
	return gate.Access{Who: gate.Users, Staff: permission}
}

// staffForm registers a form whose actor carries the reason that was typed.
func (p *Pages) staffForm(path string, access gate.Access, again func(*gate.Request) error, act func(*gate.Request, audit.Actor, url.Values) (next string, err error)) {
	p.post(path, access, again, func(r *gate.Request, form url.Values) error {
		actor, err := audit.By(r.Caller).Because(form.Get("reason"))
		if err != nil {
			return err
		}
		next, err := act(r, actor, form)
		return goTo(r, next, err)
	})
}

func (p *Pages) addConsoleUsers() {
	p.get("/admin", staff(identity.ViewUsers), p.showUsers)
	p.get("/admin/users", staff(identity.ViewUsers), p.showUsers)
	p.get("/admin/users/:id", staff(identity.ViewUsers), p.showUser)
	p.get("/admin/keycloak", staff(identity.ViewUsers), func(r *gate.Request) error { return goTo(r, p.keycloakConsole(), nil) })

	onUser := func(path string, permission identity.Permission, act func(r *gate.Request, actor audit.Actor, id string, form url.Values) error) {
		p.staffForm("/admin/users/:id/"+path, staff(permission), p.showUser, func(r *gate.Request, actor audit.Actor, form url.Values) (string, error) {
			return "/admin/users/" + url.PathEscape(r.Param("id")) + "?done=saved", act(r, actor, r.Param("id"), form)
		})
	}
	for _, action := range account.StaffActions {
		onUser(action.Path, action.Permission, func(r *gate.Request, actor audit.Actor, id string, _ url.Values) error {
			_, err := action.Run(p.Accounts, r.Ctx, actor, id)
			return err
		})
	}
	onUser("roles", identity.ManageUsers, func(r *gate.Request, actor audit.Actor, id string, form url.Values) error {
		_, err := p.Accounts.SetRoles(r.Ctx, actor, id, form["roles"])
		return err
	})
	onUser("relink", identity.ManageUsers, func(r *gate.Request, actor audit.Actor, id string, form url.Values) error {
		_, err := p.Accounts.Relink(r.Ctx, actor, id, form.Get("keycloakUserId"))
		return err
	})
	onUser("workspace", identity.ManagePlatform, func(r *gate.Request, actor audit.Actor, _ string, form url.Values) error {
		_, err := p.Workspaces.Govern(r.Ctx, actor, form.Get("workspaceId"), workspace.Ruling{Status: form.Get("status"), Reason: actor.Reason})
		return err
	})

	p.get("/admin/audit", staff(identity.ViewAudit), func(r *gate.Request) error {
		events, err := p.Gate.Audit.List(r.Ctx, audit.FilterFrom(r.Request.URL.Query()), pageOf(r))
		return showList(p, r, auditScreen, events, err)
	})
	p.download("/admin/audit/export", staff(identity.ViewAudit), "/api/v1/admin/audit/export")
}

func pageOf(r *gate.Request) postgres.PageRequest {
	return postgres.PageRequest{Cursor: r.Query("cursor")}
}

// showList keeps a list's filter on the screen when it is refused.
func showList[Data any](p *Pages, r *gate.Request, list screen[Data], data Data, err error) error {
	if identity.CodeOf(err) == identity.InvalidRequest {
		r.Refusal = gate.Classify(err)
	} else if err != nil {
		return err
	}
	return list.show(p, r, data)
}

func (p *Pages) keycloakConsole() string {
	return p.Gate.Settings.Keycloak.URL + "/admin/master/console/#/" + p.Gate.Settings.Keycloak.Realm
}

func (p *Pages) showUsers(r *gate.Request) error {
	found, err := p.Accounts.Search(r.Ctx, account.Search{Query: r.Query("q"), Status: r.Query("status"), Role: r.Query("role")}, pageOf(r))
	return showList(p, r, usersScreen, usersPage{found, identity.Statuses, identity.AppRoles}, err)
}

func (p *Pages) showUser(r *gate.Request) (err error) {
	shown := userPage{AllRoles: identity.AppRoles}
	if shown.Dossier, err = p.Accounts.Dossier(r.Ctx, r.Param("id")); err != nil {
		return err
	}
	shown.KeycloakURL = p.keycloakConsole() + "/users/" + url.PathEscape(shown.KeycloakUserID) + "/settings"
	pointless := map[string]bool{"suspend": shown.Status == identity.Suspended, "reinstate": shown.Status != identity.Suspended, "release-phone": shown.Phone == nil}
	mayAct := shown.Status != identity.Deleted && (r.Caller.Roles.Has(identity.Admin) || !shown.Roles.IsStaff())
	for _, action := range account.StaffActions {
		if mayAct && r.Caller.Roles.Can(action.Permission) && !pointless[action.Path] {
			shown.Actions = append(shown.Actions, action)
		}
	}
	return userScreen.show(p, r, shown)
}
