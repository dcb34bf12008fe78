FROM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG VERSION=dev
RUN make build VERSION=$VERSION

FROM alpine:3.22
COPY --from=build /src/bin/coachid /usr/local/bin/coachid
RUN install -d -o 65532 -g 65532 /var/lib/coachid
USER 65532:65532
ENV COACHID_LISTEN=:8080
EXPOSE 8080
HEALTHCHECK --interval=5s --start-period=30s CMD ["wget", "-q", "-O", "/dev/null", "http://127.0.0.1:8080/health/ready"]
ENTRYPOINT ["coachid"]
CMD ["serve"]
