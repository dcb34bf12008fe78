package e2e

import (
	"fmt"
	"net/http"
	"testing"

	h "coachid/service/devstack/harness"
)

func TestEveryListPagesToTheSameItems(t *testing.T) {
	t.Parallel()
	env := h.New(t, h.Options{})
	admin := env.NewStaff(t, "ADMIN")
	workspace := "workspaces/" + admin.WorkspaceID
	env.Admin(t, http.MethodPost, "/users/"+admin.Subject+"/federated-identity/google", h.Object{"userId": "g", "userName": "g"})
	for i := range 2 {
		admin.NewMember("CLIENT")
		admin.Invite(fmt.Sprint(i, "@example.com"), "CLIENT")
		admin.Post(workspace+"/api-keys", h.Object{"name": "key"}).Want(201)
		admin.Post("workspaces", h.Object{"name": "More"}).Want(201)
		admin.Post("admin/reconciliations", h.Object{"dryRun": true}).Want(201)
		admin.SignIn("coach-mobile").Get("auth/me").Want(200)
	}
	env.AwaitRow(t, "auth_identities WHERE provider = 'google'")
	env.AwaitPoll(t)
	// A login's assessment is due a minute later, and would shift the list of jobs.
	env.Exec(t, "DELETE FROM river_job WHERE state = 'scheduled'")
	env.AwaitJobs(t)

	for _, list := range []string{
		"auth/sessions?", "users/me/identities?", "users/me/activity?", "workspaces?", workspace + "/members?", workspace + "/invitations?", workspace + "/api-keys?",
		"admin/users?", "admin/audit?type=LOGIN&", "admin/reconciliations?", "admin/jobs?state=completed&",
	} {
		whole := admin.Get(list+"limit=1000").Want(200).Has("nextCursor", "")
		pages := 0
		for cursor, more := "", true; more; pages++ {
			page := admin.Get(list+"limit=1&cursor="+cursor).Want(200).Has("items.0", whole.Get(fmt.Sprint("items.", pages)))
			cursor = page.Get("nextCursor")
			more = cursor != ""
		}
		h.Equal(t, "pages of "+list, fmt.Sprint(max(pages, 2)), whole.Get("items.#"))
		admin.Get(list+"cursor=junk").Refused(400, "INVALID_REQUEST")
	}
}
