package realm

import (
	"regexp"
	"slices"
	"strings"
)

// hidden is what the admin API returns in place of a secret.
const hidden = "**********"

// Difference is one field whose live value is not the wanted one. Secrets are masked.
type Difference struct {
	Field  string `json:"field"`
	Live   string `json:"live"`
	Wanted string `json:"wanted"`
}

// differences lists where live departs from what wanted declares. What only
// live has is no difference, and neither is the order of a list.
func differences(field string, live, wanted Value) (found []Difference) {
	switch node := wanted.(type) {
	case Object:
		liveObject, exists := live.(Object)
		if !exists && len(node) == 0 {
			return []Difference{{field, show(field, nil), "{}"}}
		}
		for _, key := range sortedKeys(node) {
			found = append(found, differences(strings.TrimPrefix(field+"."+key, "."), liveObject[key], node[key])...)
		}
		return found
	case List:
		liveList, _ := live.(List)
		if isKeyed(node) {
			return itemDifferences(field, liveList, node)
		}
		return setDifference(field, liveList, node)
	}
	if live == hidden || textOf(live) == textOf(wanted) || (live == nil && wanted == false) {
		return nil
	}
	return []Difference{{field, show(field, live), show(field, wanted)}}
}

func itemDifferences(field string, live, wanted List) (found []Difference) {
	for _, item := range wanted {
		name := field + "[" + identify(item) + "]"
		if at := indexOf(live, item); at >= 0 {
			found = append(found, differences(name, live[at], item)...)
		} else {
			found = append(found, Difference{name, show(name, nil), "(declared)"})
		}
	}
	return found
}

// setDifference shows only the members that one side lacks.
func setDifference(field string, live, wanted List) []Difference {
	extra, missing := without(live, wanted), without(wanted, live)
	if len(extra)+len(missing) == 0 {
		return nil
	}
	describe := func(members, whole List) string {
		if len(members) < len(whole) {
			members = append(members, "…")
		}
		return show(field, members)
	}
	return []Difference{{field, describe(extra, live), describe(missing, wanted)}}
}

func without(members, others List) List {
	return slices.DeleteFunc(append(List{}, members...), func(member Value) bool {
		return slices.ContainsFunc(others, func(other Value) bool { return textOf(other) == textOf(member) })
	})
}

var secretField = regexp.MustCompile(`(?i)(secret|password|token|key|fingerprint)$`)

func show(field string, value Value) string {
	_, isFlag := value.(bool)
	switch {
	case textOf(value) == "":
		return "(unset)"
	case secretField.MatchString(field) && !isFlag:
		return "(secret)"
	}
	return encode(value, "")
}

// merge returns base with over laid on it: objects field by field, lists of
// named objects item by item, and any other value replaced. A null drops its field.
func merge(base, over Value) Value {
	switch node := over.(type) {
	case Object:
		baseObject, _ := base.(Object)
		merged := cloneFields(baseObject)
		for key, value := range node {
			if merged[key] = merge(merged[key], value); value == nil {
				delete(merged, key)
			}
		}
		return merged
	case List:
		if baseList, is := base.(List); is && isKeyed(node) {
			return mergeItems(baseList, node)
		}
	}
	return clone(over)
}

func mergeItems(base, over List) List {
	merged := cloneItems(base)
	for _, item := range over {
		if at := indexOf(base, item); at >= 0 {
			merged[at] = merge(merged[at], item)
		} else {
			merged = append(merged, clone(item))
		}
	}
	return merged
}

// identify returns what tells an object of a Keycloak export from the others in its list.
func identify(item Value) string {
	object, _ := item.(Object)
	for _, key := range []string{"clientId", "alias", "name", "username", "flowAlias", "authenticator"} {
		if name := object.Text(key); name != "" {
			return strings.TrimSpace(object.Text("identityProviderAlias") + " " + name)
		}
	}
	return ""
}

func isKeyed(items List) bool {
	return len(items) > 0 && !slices.ContainsFunc(items, func(item Value) bool { return identify(item) == "" })
}

func indexOf(items List, item Value) int {
	return slices.IndexFunc(items, func(other Value) bool { return identify(other) == identify(item) })
}
