package realm

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
)

// Value is a node of a JSON tree: an Object, a List, a string, a float64, a bool or nil.
type Value any

// Object is a JSON object.
type Object map[string]Value

// List is a JSON array.
type List []Value

// UnmarshalJSON makes every nested object an Object and every array a List.
func (o *Object) UnmarshalJSON(data []byte) error {
	var fields map[string]Value
	err := json.Unmarshal(data, &fields)
	*o = clone(Object(fields)).(Object)
	return err
}

// clone copies a tree, giving a decoder's maps and slices this package's types.
func clone(value Value) Value {
	switch node := value.(type) {
	case Object:
		return cloneFields(node)
	case map[string]any:
		return cloneFields(node)
	case List:
		return cloneItems(node)
	case []any:
		return cloneItems(node)
	}
	return value
}

func cloneFields[V Value](fields map[string]V) Object {
	copied := make(Object, len(fields))
	for key, value := range fields {
		copied[key] = clone(value)
	}
	return copied
}

func cloneItems[V Value](items []V) List {
	copied := make(List, len(items))
	for i, value := range items {
		copied[i] = clone(value)
	}
	return copied
}

func sortedKeys(object Object) []string { return slices.Sorted(maps.Keys(object)) }

// Object returns the object at key, or nil.
func (o Object) Object(key string) Object {
	child, _ := o[key].(Object)
	return child
}

// List returns the list at key, or nil.
func (o Object) List(key string) List {
	items, _ := o[key].(List)
	return items
}

// Objects returns the objects in the list at key.
func (o Object) Objects(key string) (objects []Object) {
	for _, item := range o.List(key) {
		if object, is := item.(Object); is {
			objects = append(objects, object)
		}
	}
	return objects
}

// Find returns the object in the list at key whose field has this text, or nil.
func (o Object) Find(key, field, text string) Object {
	for _, object := range o.Objects(key) {
		if object.Text(field) == text {
			return object
		}
	}
	return nil
}

// Text returns the value at key as text; it is empty when there is none.
func (o Object) Text(key string) string { return textOf(o[key]) }

// textOf spells 5 and "5" alike, as Keycloak takes either for the other.
func textOf(value Value) string {
	switch node := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(node, 'f', -1, 64)
	case Object, List:
		return encode(node, "")
	}
	return fmt.Sprint(value)
}

// encode writes a tree as JSON, which cannot fail for the types of a Value.
func encode(value Value, indent string) string {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", indent)
	_ = encoder.Encode(value)
	return string(bytes.TrimSpace(text.Bytes()))
}
