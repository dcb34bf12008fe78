package e2e

import (
	"encoding/csv"
	"fmt"
	"net/url"
	"strings"
	"testing"

	h "coachid/service/devstack/harness"
)

func TestTheLastAdminStays(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	admin := env.NewStaff(t, "ADMIN")
	admin.Do("PUT", "admin/users/"+admin.ID+"/roles", h.Object{"roles": []string{"COACH"}}).Refused(409, "CONFLICT")
	admin.Post("admin/users/"+admin.ID+"/suspend", nil).Refused(409, "CONFLICT")
	admin.Do("DELETE", "users/me", nil).Refused(409, "CONFLICT")

	admins := []*h.User{admin, env.NewStaff(t, "ADMIN")}
	statuses := statusesOf(2, func(i int) h.Reply {
		return admins[i].Do("PUT", "admin/users/"+admins[i].ID+"/roles", h.Object{"roles": []string{}})
	})
	h.Equal(t, "two admins stepping down at once", fmt.Sprint(statuses), "map[200:1 409:1]")
}

func TestStaffActOnUsers(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	admin, moderator, coach := env.NewStaff(t, "ADMIN"), env.NewStaff(t, "MODERATOR"), env.NewCoach(t)
	user := "admin/users/" + coach.ID
	moderator.Post("admin/users/"+admin.ID+"/suspend", nil).Refused(403, "FORBIDDEN")
	moderator.Post("admin/users/"+moderator.ID+"/suspend", nil).Refused(403, "FORBIDDEN")
	admin.SignIn("coach-mobile").Get("admin/users").Refused(403, "FORBIDDEN")
	moderator.Get(user).Want(200).Has("keycloakUserId", coach.Subject, "workspaces.0.id", coach.WorkspaceID, "sessions.#", "1")
	moderator.Get("admin/users/nobody").Refused(404, "NOT_FOUND")

	pseudonym := coach.Get("auth/me").Get("user.pseudonymId")
	// Other tests' random names hold no 8 or 9.
	coach.Do("PUT", "users/me", h.Object{"displayName": "Z9a Q8jw Ångq"}).Want(200)
	for query, want := range map[string]string{
		"q=z9": "1", "q=q8": "1", "q=8jw": "1", "q=8j": "0", "q=%C3%A5ngq": "1",
		"q=" + strings.ToUpper(coach.Email[5:16]): "1", "q=" + coach.ID: "1", "q=" + coach.Subject: "1", "q=" + pseudonym: "1",
		"role=coach&status=active&q=" + coach.Email: "1", "role=ADMIN&q=" + coach.Email: "0", "status=SUSPENDED&q=" + coach.Email: "0", "q=person%25example": "0",
	} {
		moderator.Get("admin/users?"+query).Want(200).Has("items.#", want)
	}
	for _, query := range []string{"users?role=boss", "users?status=asleep", "users?q=%00", "users?limit=0", "audit?userId=x", "audit?from=yesterday", "jobs?state=x", "audit/export?format=xls"} {
		admin.Get("admin/"+query).Refused(400, "INVALID_REQUEST")
	}

	admin.Do("PUT", user+"/roles", h.Object{"roles": []string{"OWNER"}}).Refused(400, "INVALID_REQUEST")
	admin.Do("PUT", user+"/roles", h.Object{"roles": []string{"client"}, "reason": "asked for it"}).Want(200).Has("roles", `["CLIENT"]`)
	coach.Get("auth/me").Refused(403, "APP_MISMATCH")
	coach.Post("auth/coach-registration", h.Profile(nil)).Refused(403, "FORBIDDEN")
	coach.AwaitRoles("CLIENT")
	moderator.Get("admin/audit?type=ROLES_CHANGED&from=2020-01-01&userId="+coach.ID).Has(
		"items.0.actorId", admin.ID, "items.0.reason", "asked for it", "items.0.metadata.removed", `["COACH"]`)
	moderator.Get("admin/audit?to=2020-01-01&userId="+coach.ID).Has("items", "[]")
	admin.Do("PUT", user+"/roles", h.Object{"roles": []string{"COACH"}}).Want(200)
	coach.Get("auth/me").Want(200).Has("workspace.id", coach.WorkspaceID)

	for _, statement := range []string{"UPDATE auth_audit_events SET type = 'X'", "DELETE FROM terms_acceptances"} {
		err := env.DB.With(t.Context()).Exec(statement+" WHERE user_id = ?", coach.ID).Error
		h.Equal(t, statement+" is refused", err != nil && strings.Contains(err.Error(), "append-only"), true)
	}
}

func TestARelinkEndsTheSessionsOfTheOldKeycloakUser(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	admin, coach, next := env.NewStaff(t, "ADMIN"), env.NewCoach(t), env.NewPerson(t)
	admin.Post("admin/users/"+coach.ID+"/relink", h.Object{"keycloakUserId": next.Subject}).Want(200)
	revokedEverywhere(t, env, coach.App)
	next.SignIn("coach-web").Get("auth/me").Want(200).Has("user.id", coach.ID)
}

func TestAWorkspacesFlagsOverrideThoseOfTheSettings(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	admin := env.NewStaff(t, "ADMIN")
	flagged := admin.On(env.AddReplica(t, map[string]string{"FEATURE_FLAGS": "chat,video,beta=false"}).URL)
	flagged.Do("PATCH", "admin/workspaces/"+admin.WorkspaceID, h.Object{"featureFlags": h.Object{"video": false}}).Want(200)
	flagged.Get("auth/me").Has("featureFlags", `{"beta":false,"chat":true,"video":false}`)
}

func TestMarkupStaysText(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	const markup = `=1+1,"<script>alert('x')</script>{0}{{.}}&amp;`
	person := env.NewPerson(t)
	app := person.SignIn("coach-web")
	context := app.Post("auth/coach-registration", h.Profile(h.Object{"displayName": markup, "workspaceName": markup})).Want(201)
	coach := &h.User{Person: person, App: app, ID: context.Get("user.id"), WorkspaceID: context.Get("workspace.id")}
	env.Grant(t, coach.ID, "ADMIN")
	app.Post("admin/users/"+coach.ID+"/unlock", h.Object{"reason": markup}).Want(200)
	invited := h.Unique("invited.") + "@example.com"
	token, browser := coach.Invite(invited, "CLIENT"), person.Browser()

	for _, path := range []string{
		"/", "/workspaces/" + coach.WorkspaceID, "/invitations/accept?token=" + token,
		"/admin/users?q=" + url.QueryEscape(markup), "/admin/users/" + coach.ID, "/admin/audit?userId=" + coach.ID,
	} {
		h.Equal(t, path+" has a script", strings.Contains(browser.Open(path).Shows(markup).Body, "<script>alert"), false)
	}
	for _, to := range []string{person.Email, invited} {
		message := env.AwaitMessage(t, to, markup)
		h.Equal(t, "the mail's HTML is escaped", strings.Contains(message.HTML, "&lt;script&gt;") && !strings.Contains(message.HTML, "<script"), true)
	}

	export := "admin/audit/export?type=USER_UNLOCKED&userId=" + coach.ID
	app.Get(export).Want(200).Has("reason", markup)
	rows, err := csv.NewReader(strings.NewReader(app.Get(export + "&format=csv").Want(200).Body)).ReadAll()
	h.Must(t, err)
	h.Equal(t, "the cell", rows[0][6]+" "+rows[1][6], "reason '"+markup)
}

func TestTheAuditsDownloadLeadsThroughALoginWhenTheSessionIsOver(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	admin, coach := env.NewStaff(t, "ADMIN"), env.NewCoach(t)
	browser := admin.Browser()
	browser.Open("/admin/users/"+coach.ID).SubmitTo("/workspace", h.Fields{"status": "SUSPENDED", "reason": "unpaid"}).Shows("Saved")
	audit := browser.Open("/admin/audit?userId=" + coach.ID)
	admin.Post("auth/logout", h.Object{"scope": "others"}).Want(200)
	file := audit.Click("CSV").Submit(admin.Credentials())
	h.Equal(t, "the file has the reason", strings.Contains(file.Body, ",unpaid,"), true)
	h.Equal(t, "the file has other users", strings.Contains(file.Body, "ROLES_CHANGED"), false)
}
