package realm

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"coachid/service/keycloak"
)

// walk is one pass over the wanted realm. It notes every change, and makes it
// too unless it is a preview. Each change is one request, so a pass that is
// cut short leaves a realm that the next one can finish.
type walk struct {
	admin   *keycloak.Client
	preview bool
	options Options
	plan    Plan
	// replies spares repeated reads, until the next write.
	replies map[string][]Object
}

// place is a position in the realm: its name in a plan, and the live things around it by kind.
type place struct {
	name   string
	owners map[string]Object
}

func (p place) of(k *kind, thing Object) place {
	name := strings.TrimSpace(k.name + " " + thing.Text(k.key(thing)))
	if p.name != "" && p.name != realmKind.name {
		name = p.name + " > " + name
	}
	return place{name, p.owners}
}

// converge handles all things of one kind in a parent.
func (w *walk) converge(ctx context.Context, k *kind, parent Object, at place) error {
	if _, declared := parent[k.field]; !declared {
		return nil
	}
	var claimed []string
	for _, wanted := range k.things(parent) {
		live, err := w.convergeThing(ctx, k, wanted, at.of(k, wanted), claimed)
		if err != nil {
			return err
		}
		if id := live.Text("id"); id != "" {
			claimed = append(claimed, id)
		}
	}
	if k.remove == "" {
		return nil
	}
	all, err := w.read(ctx, k, k.list, nil, at)
	for _, live := range all {
		if err == nil && !slices.Contains(claimed, live.Text("id")) {
			w.note(Change{Action: Remove, Resource: at.of(k, live).name})
			err = w.write(ctx, k, k.remove, live, at.of(k, live))
		}
	}
	return err
}

func (w *walk) convergeThing(ctx context.Context, k *kind, wanted Object, at place, claimed []string) (Object, error) {
	find := func() (Object, error) { return w.find(ctx, k, k.list, wanted, at, claimed) }
	live, err := find()
	if err != nil {
		return nil, err
	}
	if live == nil {
		if w.note(Change{Action: Create, Resource: at.name}); w.preview {
			return nil, nil
		}
		// A thing without a name or parts is complete once created.
		if err := w.create(ctx, k, wanted, at); err != nil || (k.keys == nil && k.children == nil) {
			return nil, err
		}
		// What Keycloak passed over is left to the next pass.
		if live, err = find(); live == nil {
			return nil, err
		}
	}
	inside := place{at.name, maps.Clone(at.owners)}
	inside.owners[k.name] = live
	children := func() (err error) {
		for _, child := range k.children {
			if err == nil {
				err = w.converge(ctx, child, wanted, inside)
			}
		}
		return err
	}
	itself := func() error { return w.update(ctx, k, k.own(wanted), at, find) }
	first, second := itself, children
	if k.childrenFirst {
		first, second = children, itself
	}
	if err := first(); err != nil {
		return nil, err
	}
	return live, second()
}

func (w *walk) create(ctx context.Context, k *kind, wanted Object, at place) (err error) {
	body := wanted.Object(creation)
	switch {
	case k == realmKind:
		return explain(at, w.createRealm(ctx, body))
	case k.catalog != "":
		if body, err = w.find(ctx, k, k.catalog, wanted, at, nil); err != nil {
			return err
		}
	case body == nil:
		body = k.own(wanted)
	}
	if k.create == "" || body == nil {
		return fmt.Errorf("%s does not exist in Keycloak: declare it in the overlay, or create it there", at.name)
	}
	return w.write(ctx, k, k.create, body, at)
}

func (w *walk) createRealm(ctx context.Context, body Object) error {
	version, err := w.admin.Version(ctx)
	if err != nil {
		return err
	}
	// An older Keycloak leaves out its built-in scopes when it is given ours. They follow as changes of their own.
	if version.Before(26, 7) {
		body = cloneFields(body)
		delete(body, "clientScopes")
	}
	clear(w.replies)
	_, err = w.admin.Do(ctx, http.MethodPost, "/admin/realms", json.RawMessage(encode(body, "")))
	return err
}

// update lays the wanted fields over the live ones, as a PUT replaces the whole thing.
func (w *walk) update(ctx context.Context, k *kind, wanted Object, at place, find func() (Object, error)) error {
	if k.update == "" {
		return nil
	}
	live, err := find()
	if err != nil {
		return err
	}
	changed := differences("", live, wanted)
	if len(changed) == 0 && (!w.options.ResendSecrets || !strings.Contains(encode(live, ""), hidden)) {
		return nil
	}
	w.note(Change{Action: Update, Resource: at.name, Fields: changed})
	if !w.preview && slices.ContainsFunc(changed, func(d Difference) bool { return d.Field == k.fixed }) {
		return fmt.Errorf("%s: Keycloak cannot change its %s. Delete it in Keycloak's console, which also drops what is linked to it, and apply again", at.name, k.fixed)
	}
	return w.write(ctx, k, k.update, merge(live, wanted).(Object), at)
}

func (w *walk) note(change Change) {
	w.plan = append(w.plan, change)
	if w.options.Progress != nil {
		w.options.Progress(change)
	}
}

// find returns the first listed thing that has the wanted one's name and is not yet claimed, or nil.
func (w *walk) find(ctx context.Context, k *kind, path string, wanted Object, at place, claimed []string) (Object, error) {
	all, err := w.read(ctx, k, path, wanted, at)
	key := k.key(wanted)
	for _, live := range all {
		if live.Text(key) == wanted.Text(key) && !slices.Contains(claimed, live.Text("id")) {
			return live, nil
		}
	}
	return nil, err
}

func (w *walk) read(ctx context.Context, k *kind, path string, wanted Object, at place) ([]Object, error) {
	address, complete := w.address(path, wanted, at)
	if known, cached := w.replies[address]; cached || !complete {
		return known, nil
	}
	var things []Object
	var err error
	if k.keys == nil {
		things = make([]Object, 1)
		if things[0], err = keycloak.Get[Object](ctx, w.admin, address); keycloak.IsNotFound(err) {
			return nil, nil
		}
	} else {
		things, err = keycloak.Get[[]Object](ctx, w.admin, address)
	}
	if err != nil {
		return nil, explain(at, err)
	}
	if k.keep != nil {
		things = slices.DeleteFunc(things, func(thing Object) bool { return !k.keep(thing) })
	}
	w.replies[address] = things
	return things, nil
}

func (w *walk) write(ctx context.Context, k *kind, route string, thing Object, at place) error {
	if w.preview {
		return nil
	}
	clear(w.replies)
	method, path, _ := strings.Cut(route, " ")
	address, _ := w.address(path, thing, at)
	var body Value = thing
	if k.batched {
		body = List{thing}
	}
	_, err := w.admin.Do(ctx, method, address, json.RawMessage(encode(body, "")))
	return explain(at, err)
}

var placeholder = regexp.MustCompile(`\{(?:([^/}]+)/)?(\w+)\}`)

// address fills a route's path, and reports whether each field that it names had a value.
func (w *walk) address(path string, thing Object, at place) (address string, complete bool) {
	complete = true
	filled := placeholder.ReplaceAllStringFunc(path, func(reference string) string {
		parts := placeholder.FindStringSubmatch(reference)
		source := thing
		if parts[1] != "" {
			source = at.owners[parts[1]]
		}
		complete = complete && source.Text(parts[2]) != ""
		return strings.ReplaceAll(url.QueryEscape(source.Text(parts[2])), "+", "%20")
	})
	if path == "" {
		return w.admin.RealmPath(), true
	}
	return w.admin.RealmPath() + "/" + filled, complete
}

func explain(at place, err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%s: %w", at.name, err)
}
