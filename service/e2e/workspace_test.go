package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	h "coachid/service/devstack/harness"
)

func TestAWorkspacesLifeNeverLocksItsOwnerOut(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	coach, slug := env.NewCoach(t), h.Unique("slug-")
	first := "workspaces/" + coach.WorkspaceID
	secondID := coach.Post("workspaces", h.Object{"name": "  Evening  "}).Want(201).Has("name", "Evening", "role", "OWNER").Get("id")
	second := "workspaces/" + secondID
	coach.Do("PATCH", second, h.Object{"slug": strings.ToUpper(slug)}).Want(200).Has("name", "Evening", "slug", slug)
	coach.Do("PATCH", first, h.Object{"slug": slug}).Refused(409, "CONFLICT")
	coach.Do("PATCH", first, h.Object{"slug": "no spaces"}).Refused(400, "INVALID_REQUEST")
	coach.Get("workspaces/not-an-id").Refused(404, "NOT_FOUND")

	page := coach.Get("workspaces?limit=1").Want(200).Has("items.0.id", secondID)
	coach.Get("workspaces?limit=1&cursor="+page.Get("nextCursor")).Has("items.0.id", coach.WorkspaceID, "nextCursor", "")
	coach.Get("workspaces?cursor=junk").Refused(400, "INVALID_REQUEST")

	coach.Do("PUT", "users/me/active-workspace", h.Object{"workspaceId": secondID}).Want(200).Has("workspace.id", secondID)
	coach.Post("auth/logout", nil).Want(200)
	coach = coach.Again("coach-mobile")
	coach.Get("auth/me").Has("workspace.id", secondID)

	coach.Post(second+"/archive", nil).Want(200).Has("status", "ARCHIVED")
	coach.Get("auth/me").Has("workspace.id", coach.WorkspaceID)
	coach.Do("PATCH", second, h.Object{"name": "Changed"}).Refused(409, "CONFLICT")
	coach.Do("PUT", "users/me/active-workspace", h.Object{"workspaceId": secondID}).Refused(409, "CONFLICT")
	coach.Post(first+"/archive", nil).Want(200)
	h.Equal(t, "a null workspace", strings.Contains(coach.Get("auth/me").Want(200).Body, `"workspace":null`), true)
	coach.Post(first+"/unarchive", nil).Want(200)
	coach.Get("auth/me").Has("workspace.id", coach.WorkspaceID)

	admin := env.NewStaff(t, "ADMIN")
	key := env.Anonymous(t).With("X-API-Key", coach.Post(first+"/api-keys", h.Object{"name": "sync"}).Get("key"))
	admin.Do("PATCH", "admin/"+first, h.Object{"status": "SUSPENDED", "featureFlags": h.Object{"video": true}}).Want(200)
	coach.Get("auth/me").Has("workspace.status", "SUSPENDED", "featureFlags.video", "true",
		"permissions", `["view:workspace","view:members","view:clients","view:invitations","view:api-keys","create:workspace"]`)
	for _, change := range []string{"/unarchive", "/archive", "/api-keys"} {
		coach.Post(first+change, h.Object{"name": "sync"}).Refused(403, "FORBIDDEN")
	}
	key.Get(first).Refused(403, "FORBIDDEN")
	coach.Get("auth/check?workspace="+coach.WorkspaceID).Refused(403, "FORBIDDEN")
	admin.Do("PATCH", "admin/"+first, h.Object{"status": "active", "featureFlags": h.Object{"video": nil}}).Want(200).Has("featureFlags", "{}")
	key.Get(first).Want(200)
}

// joinAsCoach brings a coach with a workspace of their own into another.
func joinAsCoach(env *h.Env, t *testing.T, owner *h.User, role string) *h.User {
	t.Helper()
	coach := env.NewCoach(t)
	coach.Post("invitations/accept", h.Object{"token": owner.Invite(coach.Email, role)}).Want(201)
	return coach
}

func TestMembers(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	owner := env.NewCoach(t)
	workspace := "workspaces/" + owner.WorkspaceID
	client, otherClient, assistant, coach := owner.NewMember("CLIENT"), owner.NewMember("CLIENT"), owner.NewMember("MEMBER"), joinAsCoach(env, t, owner, "ADMIN")

	seen := client.Get(workspace+"/members").Want(200).Has("items.#", "4").Body
	h.Equal(t, "a client sees another, or any address", strings.Contains(seen, otherClient.ID) || strings.Contains(seen, "@"), false)
	assistant.Get(workspace+"/members").Has("items.#", "5")
	assistant.Get("auth/me").Want(200).Has("coachProfile", "", "roles", "[]", "workspace.role", "MEMBER")

	owner.Do("DELETE", workspace+"/members/"+assistant.ID, nil).Want(204)
	assistant.On(env.Replicas[1].URL).Get(workspace).Refused(403, "APP_MISMATCH")
	coach.Get("auth/me").Has("workspace.id", owner.WorkspaceID)

	owner.Post(workspace+"/transfer", h.Object{"userId": client.ID}).Refused(409, "CONFLICT")
	heirs := []*h.User{coach, joinAsCoach(env, t, owner, "MEMBER")}
	statuses := statusesOf(2, func(i int) h.Reply {
		return owner.On(env.Replicas[i].URL).Post(workspace+"/transfer", h.Object{"userId": heirs[i].ID})
	})
	h.Equal(t, "racing transfers", fmt.Sprint(statuses), "map[200:1 403:1]")
	owner.Get("auth/me").Has("workspace.role", "ADMIN")
	owner.Do("DELETE", workspace+"/members/"+owner.ID, nil).Want(204)
	owner.Get(workspace).Refused(404, "NOT_FOUND")

	for _, statement := range []string{"SET role = 'OWNER'", "SET role = 'ADMIN'", "SET status = 'REMOVED'"} {
		err := env.DB.With(t.Context()).Exec("UPDATE workspace_memberships "+statement+" WHERE workspace_id = ?", owner.WorkspaceID).Error
		h.Equal(t, "the database refuses "+statement, err != nil && strings.Contains(err.Error(), "SQLSTATE 23"), true)
	}
}

// The model is each person's role, with "" for someone who is not a member.
func TestAnySequenceOfMembershipChangesKeepsTheRules(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	people := []*h.User{env.NewCoach(t), env.NewCoach(t), env.NewCoach(t), env.NewCoach(t)}
	ranks := []string{"", "CLIENT", "MEMBER", "ADMIN", "OWNER"}
	outranks := func(a, b string) bool { return slices.Index(ranks, a) > slices.Index(ranks, b) }
	succeeded := map[string]int{}
	for seed := range 6 {
		// On a slow machine one token would not last.
		for _, person := range people {
			renewed, err := person.Refreshed()
			h.Must(t, err)
			person.App = renewed
		}
		draw := rapid.SliceOfN(rapid.SliceOfN(rapid.IntRange(0, 1<<20), 4, 4), 50, 50).Example(seed)
		workspace, model := "workspaces/"+people[0].Post("workspaces", h.Object{"name": "Model"}).Want(201).Get("id"), []string{"OWNER", "", "", ""}
		for _, numbers := range draw {
			actor, target, role := numbers[0]%4, numbers[1]%4, ranks[1+numbers[2]%4]
			manages := outranks(model[actor], "MEMBER")
			member, next := workspace+"/members/"+people[target].ID, slices.Clone(model)
			var reply h.Reply
			var allowed bool
			action := []string{"invite", "invite", "change", "change", "remove", "transfer"}[numbers[3]%6]
			switch action {
			case "invite":
				allowed, next[target] = manages && outranks(model[actor], role) && model[target] == "", role
				if reply = people[actor].Post(workspace+"/invitations", h.Object{"email": people[target].Email, "role": role}); reply.Status == 201 {
					reply = people[target].Post("invitations/accept", h.Object{"token": reply.Get("token")})
				}
			case "change":
				allowed, next[target] = manages && model[target] != "" && outranks(model[actor], model[target]) && outranks(model[actor], role), role
				reply = people[actor].Do("PATCH", member, h.Object{"role": role})
			case "remove":
				leaves := actor == target && model[actor] != "OWNER"
				allowed, next[target] = model[target] != "" && (leaves || manages && outranks(model[actor], model[target])), ""
				reply = people[actor].Do("DELETE", member, nil)
			case "transfer":
				allowed, next[actor] = model[actor] == "OWNER" && model[target] != "", "ADMIN"
				next[target] = "OWNER"
				reply = people[actor].Post(workspace+"/transfer", h.Object{"userId": people[target].ID})
			}
			if allowed != (reply.Status < 300) || reply.Status >= 500 {
				t.Fatalf("seed %d: in %q, person %d did %s to %d with %s and got %d", seed, model, actor, action, target, role, reply.Status)
			}
			if allowed {
				model = next
				succeeded[action]++
			}
			for i, person := range people {
				h.Equal(t, fmt.Sprint("seed ", seed, ": the role of person ", i), person.Get(workspace).Get("role"), model[i])
			}
		}
	}
	h.Equal(t, "kinds of change that were seen to succeed", len(succeeded), 4)
}

func TestInvitations(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	owner, person := env.NewCoach(t), env.NewPerson(t)
	invitations, app := "workspaces/"+owner.WorkspaceID+"/invitations", person.SignIn("client-mobile")
	register := func(client h.Client, token string) h.Reply {
		return client.Post("auth/client-registration", h.Profile(h.Object{"invitationToken": token}))
	}
	for _, invitee := range []h.Object{{"role": "CLIENT"}, {"email": "x", "role": "CLIENT"}, {"phone": "0701234567", "role": "CLIENT"}, {"email": "a@example.com", "role": "BOSS"}} {
		owner.Post(invitations, invitee).Refused(400, "INVALID_REQUEST")
	}
	owner.Post(invitations, h.Object{"email": owner.Email, "role": "CLIENT"}).Refused(409, "CONFLICT")
	byPhone := owner.Post(invitations, h.Object{"phone": "0046 (0)70-123 45 67", "email": "", "role": "client"}).Want(201).Has("phone", "+46701234567")
	register(app.Client, byPhone.Get("token")).Refused(403, "FORBIDDEN")
	owner.Do("DELETE", invitations+"/"+byPhone.Get("id"), nil).Want(204)
	register(app.Client, byPhone.Get("token")).Refused(404, "NOT_FOUND")

	expired := owner.Invite(person.Email, "CLIENT")
	env.Exec(t, "UPDATE workspace_invitations SET expires_at = expires_at - interval '7 days' WHERE email = ?", person.Email)
	register(app.Client, expired).Refused(404, "NOT_FOUND")
	register(app.Client, owner.Invite(person.Email, "MEMBER")).Refused(403, "FORBIDDEN")

	token := owner.Invite(" "+strings.ToUpper(person.Email), "CLIENT")
	env.AwaitMessage(t, person.Email, token)
	h.Equal(t, "tables with the token", len(env.Tables(t, token)), 0)
	h.Equal(t, "the list has the token", strings.Contains(owner.Get(invitations).Has("items.#", "2").Body, token), false)
	register(app.Window.SignIn("coach-web", nil, nil).Client, token).Refused(403, "APP_MISMATCH")
	app.Post("invitations/accept", h.Object{"token": token}).Refused(400, "INVALID_REQUEST")
	h.Equal(t, "users so far", env.Count(t, "users WHERE email = ?", person.Email), 0)

	h.Equal(t, "parallel uses", fmt.Sprint(statusesOf(6, func(i int) h.Reply { return register(app.On(env.Replicas[i%2].URL), token) })), "map[201:1 404:5]")
	app.Get("auth/me").Want(200).Has("roles", `["CLIENT"]`, "coachProfile", "", "workspace.id", owner.WorkspaceID, "workspace.role", "CLIENT")
	person.AwaitRoles("CLIENT")
	h.Equal(t, "events", env.Count(t, "outbox_events e JOIN users u ON u.id = e.user_id WHERE email = ? AND type = 'ClientRegistered'", person.Email), 1)

	t.Run("a client who also coaches gets the right workspace in each app", func(t *testing.T) {
		coachApp := person.SignIn("coach-mobile")
		coachApp.Get("auth/me").Refused(403, "APP_MISMATCH")
		own := coachApp.Post("auth/coach-registration", h.Profile(nil)).Want(201).Has("roles", `["CLIENT","COACH"]`, "workspace.role", "OWNER").Get("workspace.id")
		app.Get("auth/me").Has("workspace.id", owner.WorkspaceID)
		app.Get("workspaces").Has("items.#", "1")
		app.Get("workspaces/"+own).Refused(404, "NOT_FOUND")
		app.Get("auth/check?workspace="+own).Refused(403, "FORBIDDEN")
		app.Do("PUT", "users/me/active-workspace", h.Object{"workspaceId": owner.WorkspaceID}).Want(200)
		coachApp.Get("auth/me").Has("workspace.id", own)
		h.Equal(t, "members of their own workspace", env.Count(t, "workspace_memberships WHERE workspace_id = ?", own), 1)
	})
	t.Run("an invitation dies with its sender's right to make it", func(t *testing.T) {
		sender, invited := owner.NewMember("ADMIN"), env.NewPerson(t)
		token := sender.Invite(invited.Email, "MEMBER")
		owner.Do("DELETE", "workspaces/"+owner.WorkspaceID+"/members/"+sender.ID, nil).Want(204)
		invited.SignIn("coach-web").Post("invitations/accept", h.Profile(h.Object{"token": token})).Refused(404, "NOT_FOUND")
	})
	t.Run("the cap", func(t *testing.T) {
		capped := owner.On(env.AddReplica(t, map[string]string{"INVITATION_CAP": "8"}).URL)
		statuses := statusesOf(5, func(i int) h.Reply {
			return capped.Post(invitations, h.Object{"phone": fmt.Sprint("+4670123450", i), "role": "CLIENT"})
		})
		h.Equal(t, "five more after six", fmt.Sprint(statuses), "map[201:2 429:3]")
	})
}

func TestAnArchivedWorkspaceOrASuspendedOwnersTakesNoOneIn(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	owner, invited := env.NewCoach(t), env.NewCoach(t)
	acceptance, workspace := h.Object{"token": owner.NewMember("ADMIN").Invite(invited.Email, "MEMBER")}, "workspaces/"+owner.WorkspaceID
	owner.Post(workspace+"/archive", nil).Want(200)
	invited.Post("invitations/accept", acceptance).Refused(409, "CONFLICT")
	owner.Post(workspace+"/unarchive", nil).Want(200)
	env.Exec(t, "UPDATE users SET status = 'SUSPENDED' WHERE id = ?", owner.ID)
	invited.Post("invitations/accept", acceptance).Refused(409, "CONFLICT")
	env.Exec(t, "UPDATE users SET status = 'ACTIVE' WHERE id = ?", owner.ID)
	invited.Post("invitations/accept", acceptance).Want(201)
}

func TestAUserWhoJoinsAsAClientGivesTheirTermsAndDevice(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	owner, coach := env.NewCoach(t), env.NewCoach(t)
	app := coach.SignIn("client-mobile").On(env.AddReplica(t, map[string]string{"TERMS_VERSION": "2"}).URL)
	name := coach.Get("auth/me").Get("user.displayName")
	request := h.Profile(h.Object{"invitationToken": owner.Invite(coach.Email, "CLIENT"), "pushTokenId": "push-2"})
	app.Post("auth/client-registration", request).Refused(409, "TERMS_OUTDATED")
	request["termsVersion"] = "2"
	app.Post("auth/client-registration", request).Want(201).Has("termsAcceptanceRequired", "false", "user.displayName", name)
	h.Equal(t, "logins with the push token", env.Count(t, "outbox_events WHERE user_id = ? AND type = 'UserLoggedIn' AND payload ->> 'pushTokenId' = 'push-2'", coach.ID), 1)
}

func TestAPIKeys(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	owner, admin := env.NewCoach(t), env.NewStaff(t, "ADMIN")
	workspace := "workspaces/" + owner.WorkspaceID
	owner.Post(workspace+"/api-keys", h.Object{"name": "old", "expiresAt": "2001-01-01"}).Refused(400, "INVALID_REQUEST")
	created := owner.Post(workspace+"/api-keys", h.Object{"name": "sync", "expiresAt": "2099-01-01T01:00:00+01:00"}).Want(201).Has("expiresAt", "2099-01-01T00:00:00Z")
	secret := created.Get("key")
	key := env.Anonymous(t).With("X-API-Key", secret).On(env.Replicas[1].URL)
	h.Equal(t, "the prefix", secret[:8], "coachid_")
	h.Equal(t, "tables with the key", len(env.Tables(t, secret)), 0)

	key.Get(workspace).Want(200).Has("role", "MEMBER")
	key.Get("workspaces/"+admin.WorkspaceID).Refused(404, "NOT_FOUND")
	header := key.Get("auth/check?minRole=MEMBER").Want(204).Header
	h.Equal(t, "a key's headers", header.Get("X-Workspace-Id")+header.Get("X-User-Id")+header.Get("X-Pseudonym-Id"), owner.WorkspaceID)
	for _, query := range []string{"minRole=ADMIN", "role=COACH", "workspace=" + admin.WorkspaceID} {
		key.Get("auth/check?"+query).Refused(403, "FORBIDDEN")
	}
	listed := owner.Get(workspace + "/api-keys").Want(200)
	h.Equal(t, "the list has the last use and not the key", listed.Get("items.0.lastUsedAt") != "" && !strings.Contains(listed.Body, secret), true)

	admin.Post("admin/users/"+owner.ID+"/suspend", nil).Want(200)
	key.Get(workspace).Refused(403, "FORBIDDEN")
	admin.Post("admin/users/"+owner.ID+"/reinstate", nil).Want(200)
	key.Get(workspace).Want(200)

	owner = owner.Again("coach-web")
	expiring := owner.Post(workspace+"/api-keys", h.Object{"name": "brief"})
	env.Exec(t, "UPDATE workspace_api_keys SET expires_at = now() WHERE id = ?", expiring.Get("id"))
	key.With("X-API-Key", expiring.Get("key")).Get(workspace).Refused(401, "UNAUTHORIZED")
	owner.Do("DELETE", workspace+"/api-keys/"+created.Get("id"), nil).Want(204)
	key.Get(workspace).Refused(401, "UNAUTHORIZED")
	h.Equal(t, "keys up to the cap", statusesOf(101, func(int) h.Reply { return owner.Post(workspace+"/api-keys", h.Object{"name": "more"}) })[201], 99)
}
