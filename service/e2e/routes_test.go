package e2e

import (
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"testing"

	h "coachid/service/devstack/harness"
	"coachid/service/gate"
)

// Callers, by letter: anonymous, Unregistered, Stranger (a coach elsewhere), API Key, the workspace's
// Client, Member, Admin and Owner, and the platform's moderator (m) and admin (p).
const (
	everyone   = "-USKCMAOmp"
	signedIn   = "USCMAOmp"
	registered = "SCMAOmp"
	coaches    = "SOmp"
	members    = "CMAO"
	managers   = "AO"
	staff      = "mp"
)

// admitted says who gets past each route's guards.
var admitted = map[string]string{
	"GET /health": everyone, "GET /health/live": everyone, "GET /health/ready": everyone, "GET /openapi.json": everyone, "GET /static/:name": everyone,
	"GET /bridge/authorize": everyone, "GET /bridge/:step": everyone, "GET /bridge/:step/:part": everyone,
	"POST /bridge/authorize": everyone, "POST /bridge/:step": everyone, "POST /bridge/:step/:part": everyone,

	"GET auth/providers": everyone, "GET auth/login": everyone, "GET auth/callback": everyone,
	"POST auth/password-reset": everyone, "POST auth/backchannel-logout": everyone,
	"POST auth/coach-registration": signedIn, "POST auth/client-registration": signedIn, "POST invitations/accept": signedIn,
	"POST auth/logout": signedIn, "POST auth/refresh": signedIn,
	"GET auth/me": registered, "POST auth/terms": registered, "GET auth/sessions": registered, "POST auth/sessions/current/heartbeat": registered,
	"GET auth/check": "SKCMAOmp",

	"GET users/me": registered, "PUT users/me": registered, "DELETE users/me": registered, "POST users/me/restore": registered,
	"PATCH users/me/coach-profile": coaches, "PUT users/me/onboarding/:step": coaches, "PUT users/me/active-workspace": members,
	"GET users/me/identities": registered, "GET users/me/activity": registered, "GET users/me/export": registered,

	"GET workspaces": registered, "POST workspaces": coaches, "GET workspaces/:id": "KCMAO", "PATCH workspaces/:id": managers,
	"POST workspaces/:id/archive": "O", "POST workspaces/:id/unarchive": "O", "POST workspaces/:id/transfer": "O",
	"GET workspaces/:id/members": "KCMAO", "PATCH workspaces/:id/members/:userId": managers, "DELETE workspaces/:id/members/:userId": managers,
	"GET workspaces/:id/invitations": managers, "POST workspaces/:id/invitations": managers, "DELETE workspaces/:id/invitations/:invitationId": managers,
	"GET workspaces/:id/api-keys": managers, "POST workspaces/:id/api-keys": managers, "DELETE workspaces/:id/api-keys/:keyId": managers,

	"GET admin/users": staff, "GET admin/users/:id": staff, "POST admin/users/:id/suspend": staff, "POST admin/users/:id/reinstate": staff,
	"POST admin/users/:id/unlock": "p", "POST admin/users/:id/relink": "p", "POST admin/users/:id/release-phone": "p",
	"POST admin/users/:id/sessions/revoke": "p", "PUT admin/users/:id/roles": "p", "PATCH admin/workspaces/:id": "p",
	"GET admin/audit": staff, "GET admin/audit/export": staff, "GET admin/reconciliations": "p", "POST admin/reconciliations": "p",
	"GET admin/jobs": "p", "POST admin/jobs/:id/retry": "p",

	"GET /": registered, "POST /logout": signedIn, "GET /register": signedIn, "POST /register": signedIn, "GET /recover": signedIn, "POST /recover": signedIn,
	"GET /invitations/accept": everyone, "POST /invitations/accept": signedIn, "GET /terms": registered, "POST /terms": registered,
	"GET /account": registered, "POST /account": registered, "POST /account/coach-profile": coaches, "GET /account/export": registered,
	"GET /account/delete": registered, "POST /account/delete": registered, "GET /restore": registered, "POST /restore": registered, "GET /sessions": registered,

	"POST /workspaces": coaches, "GET /workspaces/:id": members, "POST /workspaces/:id": managers, "POST /workspaces/:id/switch": members,
	"POST /workspaces/:id/archive": "O", "POST /workspaces/:id/unarchive": "O", "POST /workspaces/:id/transfer": "O", "POST /workspaces/:id/leave": members,
	"POST /workspaces/:id/members/:userId": managers, "POST /workspaces/:id/members/:userId/remove": managers,
	"POST /workspaces/:id/invitations": managers, "POST /workspaces/:id/invitations/:invitationId/revoke": managers,
	"POST /workspaces/:id/api-keys": managers, "POST /workspaces/:id/api-keys/:keyId/revoke": managers,

	"GET /admin": staff, "GET /admin/users": staff, "GET /admin/users/:id": staff, "GET /admin/keycloak": staff, "GET /admin/audit": staff, "GET /admin/audit/export": staff,
	"POST /admin/users/:id/suspend": staff, "POST /admin/users/:id/reinstate": staff, "POST /admin/users/:id/unlock": "p",
	"POST /admin/users/:id/relink": "p", "POST /admin/users/:id/release-phone": "p", "POST /admin/users/:id/sessions/revoke": "p",
	"POST /admin/users/:id/roles": "p", "POST /admin/users/:id/workspace": "p",
	"GET /admin/reconciliations": "p", "GET /admin/reconciliations/:id": "p", "POST /admin/reconciliations": "p", "GET /admin/jobs": "p", "POST /admin/jobs/:id/retry": "p",
}

// undo puts back what a call that was let through may have changed, so that each caller meets the same world.
const undo = `
	DELETE FROM ended_sessions; DELETE FROM session_cutoffs; UPDATE app_sessions SET revoked_at = NULL;
	UPDATE users SET status = 'ACTIVE', deletion_requested_at = NULL; UPDATE coach_workspaces SET status = 'ACTIVE';
	UPDATE workspace_memberships SET status = 'ACTIVE'; UPDATE workspace_invitations SET revoked_at = NULL; UPDATE workspace_api_keys SET revoked_at = NULL`

func TestEveryRouteAdmitsExactlyWhomItShould(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	owner, target := env.NewCoach(t), env.NewCoach(t)
	workspace := "workspaces/" + owner.WorkspaceID
	newKey := func() h.Reply { return owner.Post(workspace+"/api-keys", h.Object{"name": "key"}).Want(201) }
	callers := map[rune]h.Client{'-': env.Anonymous(t), 'K': env.Anonymous(t).With("X-API-Key", newKey().Get("key"))}
	for letter, person := range map[rune]*h.Person{
		'U': env.NewPerson(t), 'S': env.NewCoach(t).Person, 'C': owner.NewMember("CLIENT").Person, 'M': owner.NewMember("MEMBER").Person,
		'A': owner.NewMember("ADMIN").Person, 'O': owner.Person, 'm': env.NewStaff(t, "MODERATOR").Person, 'p': env.NewStaff(t, "ADMIN").Person,
	} {
		callers[letter] = person.Browser().Frozen()
	}
	invitation := owner.Post(workspace+"/invitations", h.Object{"email": "someone@example.com", "role": "CLIENT"})
	fill := strings.NewReplacer(
		"workspaces/:id", workspace, "users/:id", "users/"+target.ID, "jobs/:id", "jobs/0", "reconciliations/:id", "reconciliations/"+callers['p'].Post("admin/reconciliations", nil).Get("id"),
		":userId", owner.NewMember("CLIENT").ID, ":invitationId", invitation.Get("id"), ":keyId", newKey().Get("id"), ":step", "profile", ":name", "pages.css")
	env.Exec(t, `INSERT INTO river_job (id, kind, args, max_attempts, attempt, state, finalized_at, queue, errors)
		VALUES (0, 'none', '{}', 1, 1, 'discarded', now(), 'unworked', ARRAY['{"error": "no"}'::jsonb])`)
	// Neither Keycloak nor a late job may end the sessions that undo brings back.
	env.Exec(t, `CREATE FUNCTION shelve() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.queue = 'unworked'; RETURN NEW; END $$`)
	env.Exec(t, `CREATE TRIGGER shelve BEFORE INSERT ON river_job FOR EACH ROW WHEN (NEW.kind = 'end_keycloak_sessions') EXECUTE FUNCTION shelve()`)
	env.Wire.Play(func(_ http.ResponseWriter, r *http.Request) bool { return r.Method == http.MethodDelete })
	body := h.Object{"name": "Name", "role": "CLIENT", "roles": []string{"COACH"}, "userId": target.ID, "workspaceId": owner.WorkspaceID, "dryRun": true}
	form := "name=Name&role=CLIENT&roles=COACH&dryRun=true&workspaceId=" + owner.WorkspaceID

	routes := env.Replicas[0].Gate.Routes()
	h.Equal(t, "routes in the table", len(admitted), len(routes))
	for _, route := range routes {
		path, isAPI := strings.CutPrefix(route.Path, "/api/v1/")
		want, listed := admitted[route.Method+" "+path]
		if !listed {
			t.Errorf("%s %s is missing from the table", route.Method, route.Path)
		}
		var got string
		for _, letter := range everyone {
			var reply h.Reply
			if address := fill.Replace(path) + "?token=" + invitation.Get("token"); isAPI {
				reply = callers[letter].Do(route.Method, address, body)
			} else {
				reply = callers[letter].With("Content-Type", "application/x-www-form-urlencoded").Do(route.Method, address, form)
			}
			h.Equal(t, fmt.Sprintf("%s %s fails for %c", route.Method, path, letter), reply.Status >= 500, false)
			if !isTurnedAway(route, reply) {
				got += string(letter)
			}
			if route.Method != "GET" && reply.Status < 400 {
				env.Exec(t, "DO $$ BEGIN "+undo+"; END $$")
			}
		}
		h.Equal(t, "who may "+route.Method+" "+path, got, want)
	}
}

func isTurnedAway(route gate.Route, reply h.Reply) bool {
	location := reply.Header.Get("Location")
	switch {
	case route.Access.Who == gate.Anyone || route.Access.Who == gate.Machines:
		// Their own answers to a made-up request are no refusal by a guard.
		return reply.Status == 403
	case reply.Status == 401 || reply.Status == 403 || reply.Status == 404:
		return true
	case route.Path == "/":
		return !strings.Contains(reply.Body, "Hello")
	}
	return strings.HasPrefix(location, "/api/v1/auth/login") || strings.HasPrefix(location, "/register") || location == "/?done=ended"
}

func TestARouteThatDeclaresNothingCannotBeRegistered(t *testing.T) {
	t.Parallel()
	defer func() { h.Equal(t, "the panic", fmt.Sprint(recover()), "GET /open does not declare who may call it") }()
	new(gate.Gate).Add(gate.Route{Method: "GET", Path: "/open"})
}

func TestTheOpenAPIDocumentHasEveryAPIRoute(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	document := env.Anonymous(t).Get("/openapi.json").Want(200)
	for _, route := range env.Replicas[0].Gate.Routes() {
		if strings.HasPrefix(route.Path, "/api/") {
			path := regexp.MustCompile(`:(\w+)`).ReplaceAllString(route.Path, "{$1}")
			h.Equal(t, route.Method+" "+path+" has a summary", document.Get("paths."+path+"."+strings.ToLower(route.Method)+".summary") != "", true)
		}
	}
}
