package postgres

import (
	"cmp"
	"encoding/base64"
	"fmt"
	"strings"
	"time"

	"github.com/google/uuid"
	"gorm.io/gorm"

	"coachid/service/identity"
)

// PageRequest asks for one page of a list.
type PageRequest struct {
	Limit  int    `query:"limit" minimum:"1" doc:"Items on a page: 50 by default, and never more than 200."`
	Cursor string `query:"cursor" maxLength:"200" doc:"The nextCursor of the page before."`
}

// Size returns how many items the page holds.
func (r PageRequest) Size() int { return min(cmp.Or(max(r.Limit, 0), 50), 200) }

// Page is part of a list, newest first.
type Page[Item any] struct {
	Items      []Item  `json:"items"`
	NextCursor *string `json:"nextCursor"`
}

// Positioned is a row that knows its place in a list.
type Positioned interface {
	Position() (createdAt time.Time, id string)
}

// ErrBadCursor refuses a cursor that no list gave out.
var ErrBadCursor = identity.Invalid("cursor", "must be the nextCursor of an earlier page")

// Paginate reads a page by key, so its cost does not grow with its depth. The
// query's table, under the given alias, has the columns created_at and id.
func Paginate[Row Positioned](query *gorm.DB, alias string, request PageRequest) (Page[Row], error) {
	if request.Cursor != "" {
		createdAt, id, err := parseCursor(request.Cursor)
		if err != nil {
			return Page[Row]{}, ErrBadCursor
		}
		query = query.Where(fmt.Sprintf("(%[1]s.created_at, %[1]s.id) < (?, ?)", alias), createdAt, id)
	}
	size := request.Size()
	rows, err := All[Row](query.Order(fmt.Sprintf("%[1]s.created_at DESC, %[1]s.id DESC", alias)).Limit(size + 1))
	if err != nil || len(rows) <= size {
		return Page[Row]{Items: rows}, err
	}
	createdAt, id := rows[size-1].Position()
	cursor := base64.RawURLEncoding.EncodeToString([]byte(createdAt.Format(time.RFC3339Nano) + " " + id))
	return Page[Row]{Items: rows[:size], NextCursor: &cursor}, nil
}

func parseCursor(cursor string) (createdAt time.Time, id uuid.UUID, err error) {
	text, err := base64.RawURLEncoding.DecodeString(cursor)
	if err != nil {
		return createdAt, id, err
	}
	timeText, idText, _ := strings.Cut(string(text), " ")
	if createdAt, err = time.Parse(time.RFC3339Nano, timeText); err != nil {
		return createdAt, id, err
	}
	id, err = uuid.Parse(idText)
	return createdAt, id, err
}
