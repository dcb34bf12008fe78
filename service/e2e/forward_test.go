package e2e

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"coachid/service/devstack"
	h "coachid/service/devstack/harness"
)

// startNginx runs the documented configuration in front of a service that echoes the identity headers.
func startNginx(t *testing.T, env *h.Env) string {
	t.Helper()
	service := h.Serve(t, func(w http.ResponseWriter, r *http.Request) {
		for _, name := range []string{"X-User-Id", "X-User-Roles", "X-Workspace-Id", "X-Workspace-Role"} {
			w.Header()["Seen"] = append(w.Header()["Seen"], strings.Join(r.Header.Values(name), "+"))
		}
	})
	port, err := devstack.FreePort(t.Context(), 0)
	h.Must(t, err)
	snippet, err := filepath.Abs("../../docs/examples/nginx.conf")
	h.Must(t, err)
	dir := t.TempDir()
	h.Must(t, os.WriteFile(dir+"/nginx.conf", fmt.Appendf(nil, `daemon off; master_process off; pid nginx.pid; events {}
		http { access_log off; client_body_temp_path a; proxy_temp_path b; fastcgi_temp_path c; uwsgi_temp_path d; scgi_temp_path e;
		upstream coachid { server %s; } upstream your_service { server %s; } server { listen 127.0.0.1:%d; include %q; } }`,
		strings.Replace(env.URL, "http://localhost", "127.0.0.1", 1), strings.TrimPrefix(service, "http://"), port, snippet), 0o600))
	nginx, err := devstack.Command{
		Args: []string{"nginx", "-e", "stderr", "-p", dir, "-c", "nginx.conf"}, Env: []string{"PATH=" + os.Getenv("PATH") + ":/usr/sbin"}, LogFile: dir + "/log",
	}.Start()
	h.Must(t, err)
	t.Cleanup(nginx.Stop)
	address := fmt.Sprint("http://localhost:", port)
	h.Must(t, nginx.Await(t.Context(), func(context.Context) error {
		_, err := env.Anonymous(t).On(address).Try("GET", "/", nil)
		return err
	}))
	return address
}

func TestForwardAuthBehindNginx(t *testing.T) {
	t.Parallel()
	env := h.Shared(t)
	nginx, coach := startNginx(t, env), env.NewCoach(t)
	seen := func(client h.Client) string {
		smuggler := client.On(nginx).With("X-User-Id", "forged").With("X-User-Roles", "ADMIN").With("X-Workspace-Role", "forged")
		return strings.Join(smuggler.Get("/plans").Want(200).Header["Seen"], " ")
	}
	env.Anonymous(t).On(nginx).With("X-User-Id", coach.ID).Get("/plans").Want(401)
	coach.NewMember("CLIENT").On(nginx).Get("/plans").Want(403)
	h.Equal(t, "a coach", seen(coach.Client), coach.ID+" COACH "+coach.WorkspaceID+" OWNER")
	key := coach.Post("workspaces/"+coach.WorkspaceID+"/api-keys", h.Object{"name": "sync"}).Get("key")
	h.Equal(t, "a key", seen(env.Anonymous(t).With("X-API-Key", key)), "  "+coach.WorkspaceID+" MEMBER")

	cookie := coach.Browser().API().On(nginx)
	cookie.Post("/plans", "{}").Want(200)
	forged := cookie.With("X-CSRF-Token", "")
	forged.Get("/plans").Want(200)
	forged.Post("/plans", "{}").Want(403)
	forged.With("X-Forwarded-Method", "GET").Do("DELETE", "/plans", nil).Want(403)

	for _, query := range []string{"minRole=BOSS", "role=BOSS", "role=COACH&role=ADMIN", "role=ADMIN;x", "min_role=OWNER"} {
		coach.Get("auth/check?"+query).Refused(400, "INVALID_REQUEST")
	}
	for _, query := range []string{"role=ADMIN", "workspace=junk", "workspace=" + coach.ID} {
		coach.Get("auth/check?"+query).Refused(403, "FORBIDDEN")
	}
	coach.Get("auth/check?role=coach&minRole=owner&workspace=" + strings.ToUpper(coach.WorkspaceID)).Want(204)
	coach.Post("auth/logout", nil).Want(200)
	coach.On(nginx).Get("/plans").Want(401)
}
