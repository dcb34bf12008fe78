package doctor

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"coachid/service/config"
	"coachid/service/identity"
	"coachid/service/keycloak"
	"coachid/service/postgres"
	"coachid/service/realm"
)

// examination holds what the checks have gathered. A field stays zero when its check failed.
type examination struct {
	settings *config.Settings
	// wanted is the realm with the operator's overlay, and baseline the one without.
	wanted, baseline realm.Object
	db               *postgres.DB
	admin, service   *keycloak.Client
	realmAnswers     bool
	// live is the realm's settings, and clients its clients.
	live      realm.Object
	clients   realm.Object
	loginPage string
	plan      realm.Plan
	// skews holds how far each server's clock is ahead of ours.
	skews map[string]time.Duration
}

func (e *examination) close() {
	if e.db != nil {
		e.db.Close()
	}
}

const applyRemedy = "Run `coachid realm apply`."

var (
	noSettings = unmet{"working settings", "Mend the settings check first."}
	noDatabase = unmet{"the database", "Mend the database check first."}
	noRealm    = unmet{"the realm", "Mend the issuer check first."}
	noPlan     = unmet{"the realm's plan", "Mend the realm plan check first."}
	noService  = unmet{"the service account", "Mend the service account check first."}
	noAdmin    = unmet{"Keycloak's admin", "Set COACHID_KEYCLOAK_ADMIN_USERNAME and COACHID_KEYCLOAK_ADMIN_PASSWORD to a working admin of the master realm."}
)

// needAdmin says why the realm cannot be read as the master realm's admin, if it cannot.
func (e *examination) needAdmin() error {
	switch {
	case !e.realmAnswers:
		return noRealm
	case e.admin == nil:
		return noAdmin
	}
	return nil
}

// reader returns whichever account can read the realm, or nil.
func (e *examination) reader() *keycloak.Client {
	if e.needAdmin() == nil {
		return e.admin
	}
	return e.service
}

func (e *examination) liveRealm(ctx context.Context) (_ realm.Object, err error) {
	reader := e.reader()
	if reader == nil {
		return nil, noService
	}
	if e.live == nil {
		e.live, err = keycloak.Get[realm.Object](ctx, reader, reader.RealmPath())
	}
	return e.live, err
}

// liveClients returns an object whose field clients lists them all.
func (e *examination) liveClients(ctx context.Context) (realm.Object, error) {
	if err := e.needAdmin(); err != nil || e.clients != nil {
		return e.clients, err
	}
	clients, err := keycloak.Get[[]realm.Object](ctx, e.admin, e.admin.RealmPath("clients"))
	if err != nil {
		return nil, err
	}
	list := make(realm.List, len(clients))
	for i, client := range clients {
		list[i] = client
	}
	e.clients = realm.Object{"clients": list}
	return e.clients, nil
}

// eachUserClient visits the four clients that people sign in through, and fails for one that is missing.
func (e *examination) eachUserClient(ctx context.Context, result *Result, visit func(name string, client realm.Object) error) error {
	clients, err := e.liveClients(ctx)
	for _, name := range identity.UserClients {
		if err != nil {
			break
		}
		if client := clients.Find("clients", "clientId", name); client != nil {
			err = visit(name, client)
		} else {
			result.fail(fmt.Sprintf("the client %s does not exist", name), applyRemedy)
		}
	}
	return err
}

var web = &http.Client{
	Timeout:       10 * time.Second,
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

// fetch gets an address, or posts a form to it when there is one.
func fetch(ctx context.Context, address string, form url.Values) (status int, body []byte, err error) {
	method := http.MethodGet
	if form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form.Encode()))
	if err != nil {
		return 0, nil, err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	response, err := web.Do(request)
	if err != nil {
		return 0, nil, err
	}
	defer func() { _ = response.Body.Close() }()
	body, err = io.ReadAll(io.LimitReader(response.Body, 1<<20))
	return response.StatusCode, body, err
}

// onLoopback reports whether an address, or a bare host, is this machine's own.
func onLoopback(address string) bool {
	host := address
	if parsed, err := url.Parse(address); err == nil && parsed.Host != "" {
		host = parsed.Hostname()
	}
	ip, _ := netip.ParseAddr(host)
	return ip.IsLoopback() || host == "localhost" || strings.HasSuffix(host, ".localhost")
}

// localOnly warns of something that is normal on loopback, and fails it anywhere else.
func (r *Result) localOnly(local bool, detail, remedy string) {
	if local {
		r.warn(detail+", which is fine only for local use", remedy)
	} else {
		r.fail(detail, remedy)
	}
}
