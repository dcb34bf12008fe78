//go:build proof

package proof

import (
	"os"
	"testing"

	h "coachid/service/devstack/harness"
)

const typeScriptClient = `
import createClient from "openapi-fetch";
import type { paths } from "./schema.js";

const client = createClient<paths>({ baseUrl: process.env.URL, headers: { Authorization: "Bearer " + process.env.TOKEN } });
const { data, error } = await client.GET("/api/v1/auth/me");
console.log(error?.code ?? data?.workspace?.id);
`

func TestConformance(t *testing.T) {
	env := newEnv(t, nil)
	startReplica(t, env, root+"/bin/coachid", true)
	admin := newAdmin(t, env)
	variables := []string{"URL=" + env.URL, "TOKEN=" + admin.Tokens.AccessToken}

	t.Run("a generated TypeScript client", func(t *testing.T) {
		dir := t.TempDir()
		h.Must(t, os.WriteFile(dir+"/call.mts", []byte(typeScriptClient), 0o600))
		shell(t, dir, `
			npm install --no-audit --no-fund openapi-typescript@7 openapi-fetch@0.15 typescript@5 @types/node@20
			npx openapi-typescript "$URL/openapi.json" --output schema.d.ts
			npx tsc --strict --module nodenext --target es2022 call.mts`, variables...)
		h.Equal(t, "the workspace that it got", shell(t, dir, "node call.mjs", variables...), admin.WorkspaceID+"\n")
	})

	t.Run("schemathesis", func(t *testing.T) {
		// Logout would end the run's own session. Two checks do not apply: the value rules are finer than a
		// schema can say, and unknown fields and blanks are accepted on purpose.
		t.Log(shell(t, t.TempDir(), `
			python3 -m venv tools && tools/bin/pip install --quiet 'schemathesis==4.*'
			tools/bin/schemathesis run "$URL/openapi.json" --header "Authorization: Bearer $TOKEN" --seed 1 --max-examples 50 --max-redirects 0 \
				--exclude-operation-id logout --exclude-checks positive_data_acceptance`, variables...))
	})
}
