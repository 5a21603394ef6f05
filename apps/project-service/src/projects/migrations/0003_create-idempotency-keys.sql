CREATE TABLE "project_idempotency_keys" (
	"key" text PRIMARY KEY NOT NULL,
	"payload" text NOT NULL,
	"answer" json NOT NULL,
	"expires_at" timestamp with time zone NOT NULL
);
--> statement-breakpoint
CREATE INDEX "project_idempotency_keys_expires_at" ON "project_idempotency_keys" USING btree ("expires_at");