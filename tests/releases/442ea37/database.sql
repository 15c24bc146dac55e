--
-- PostgreSQL database dump
--



-- Dumped from database version 15.18 (Debian 15.18-0+deb12u1)
-- Dumped by pg_dump version 15.18 (Debian 15.18-0+deb12u1)

SET statement_timeout = 0;
SET lock_timeout = 0;
SET idle_in_transaction_session_timeout = 0;
SET client_encoding = 'UTF8';
SET standard_conforming_strings = on;
SELECT pg_catalog.set_config('search_path', '', false);
SET check_function_bodies = false;
SET xmloption = content;
SET client_min_messages = warning;
SET row_security = off;

SET default_tablespace = '';

SET default_table_access_method = heap;

--
-- Name: book; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book (
    identity text NOT NULL,
    owner text DEFAULT ''::text NOT NULL,
    lease_until bigint DEFAULT 0 NOT NULL,
    completed_at bigint,
    listed_at bigint,
    list_due_at bigint DEFAULT 0 NOT NULL,
    list_stale_at bigint DEFAULT 0 NOT NULL,
    list_failure text,
    log_position bigint,
    polled_at bigint,
    poll_failure text
);


--
-- Name: book_changes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book_changes (
    number bigint NOT NULL,
    cursor text DEFAULT replace((gen_random_uuid())::text, '-'::text, ''::text) NOT NULL,
    at bigint NOT NULL,
    kind text NOT NULL,
    customer text NOT NULL,
    subscription text NOT NULL,
    fields text NOT NULL
);


--
-- Name: book_changes_number_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.book_changes ALTER COLUMN number ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.book_changes_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: book_customers; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book_customers (
    number bigint NOT NULL,
    id text NOT NULL,
    name text,
    sort_name text NOT NULL COLLATE pg_catalog."C",
    json text NOT NULL,
    is_new bigint NOT NULL,
    due_at bigint NOT NULL,
    tried_at bigint,
    read_at bigint,
    written_at bigint DEFAULT 0 NOT NULL,
    stale_at bigint DEFAULT 0 NOT NULL,
    omitted bigint DEFAULT 0 NOT NULL,
    failure text,
    failures_in_a_row bigint DEFAULT 0 NOT NULL,
    gone_at bigint
);


--
-- Name: book_customers_number_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.book_customers ALTER COLUMN number ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.book_customers_number_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Name: book_records; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book_records (
    customer bigint NOT NULL,
    number bigint NOT NULL,
    id text NOT NULL,
    json text NOT NULL
);


--
-- Name: book_seen_records; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book_seen_records (
    digest text NOT NULL,
    at bigint NOT NULL
);


--
-- Name: book_subscriptions; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.book_subscriptions (
    customer bigint NOT NULL,
    number bigint NOT NULL,
    term_end bigint NOT NULL,
    created bigint NOT NULL,
    quantity bigint NOT NULL,
    is_addon smallint,
    auto_renews smallint,
    is_trial smallint,
    unreadable smallint NOT NULL,
    status text COLLATE pg_catalog."C",
    end_of_term text COLLATE pg_catalog."C",
    offer_id text COLLATE pg_catalog."C",
    product text COLLATE pg_catalog."C",
    product_name text COLLATE pg_catalog."C",
    term_end_month text COLLATE pg_catalog."C"
);


--
-- Name: idempotency_keys; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.idempotency_keys (
    digest text NOT NULL,
    at bigint NOT NULL,
    write_id bigint NOT NULL
);


--
-- Name: partnergraph; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.partnergraph (
    version bigint NOT NULL,
    tenant text NOT NULL
);


--
-- Name: quotes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.quotes (
    id text NOT NULL,
    at bigint NOT NULL,
    expires_at bigint NOT NULL,
    caller_id text NOT NULL,
    customer text NOT NULL,
    cart_id text NOT NULL,
    cart text NOT NULL,
    write_id bigint
);


--
-- Name: write_locks; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.write_locks (
    name text NOT NULL,
    write_id bigint NOT NULL
);


--
-- Name: writes; Type: TABLE; Schema: public; Owner: -
--

CREATE TABLE public.writes (
    id bigint NOT NULL,
    at bigint NOT NULL,
    caller_id text NOT NULL,
    caller_name text NOT NULL,
    customer text NOT NULL,
    subscription text,
    action text NOT NULL,
    arguments text NOT NULL,
    owner text NOT NULL,
    lease_until bigint NOT NULL,
    sent_at bigint,
    correlation_id text,
    before_json text,
    limited_seats bigint DEFAULT 0 NOT NULL,
    fields text DEFAULT '[]'::text NOT NULL,
    outcome text,
    result text,
    after_json text,
    settled_at bigint
);


--
-- Name: writes_id_seq; Type: SEQUENCE; Schema: public; Owner: -
--

ALTER TABLE public.writes ALTER COLUMN id ADD GENERATED ALWAYS AS IDENTITY (
    SEQUENCE NAME public.writes_id_seq
    START WITH 1
    INCREMENT BY 1
    NO MINVALUE
    NO MAXVALUE
    CACHE 1
);


--
-- Data for Name: book; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book (identity, owner, lease_until, completed_at, listed_at, list_due_at, list_stale_at, list_failure, log_position, polled_at, poll_failure) FROM stdin;
d5b835a13adf403e9bdde7cbcaa9bf8e	dfd0b572-fc2d-4729-a1db-3d999759a5f2	1798104837164	1798104827233	1798104827193	1798191227221	0	\N	1798104827169	1798104827169	\N
\.


--
-- Data for Name: book_changes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book_changes (number, cursor, at, kind, customer, subscription, fields) FROM stdin;
1	a333094a42434463aec5493cc4af3252	0				
2	2b18ad1d74584fef8f22b4ac69a84bcc	1798104827277	CHANGED	abcdef00-0000-4000-8000-000000900000	abcdef00-0000-4000-8000-000000000001	[{"name":"quantity","before":"10","after":"11"}]
3	13a2008ea30048fc9b735f717581b6e1	1798104827298	CHANGED	abcdef00-0000-4000-8000-000000900001	abcdef00-0000-4000-8000-000000000003	[{"name":"quantity","before":"30","after":"31"}]
4	ea219fe68923435d8e45597113672ef6	1798104827338	CHANGED	abcdef00-0000-4000-8000-000000900000	abcdef00-0000-4000-8000-000000000001	[{"name":"quantity","before":"11","after":"12"}]
\.


--
-- Data for Name: book_customers; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book_customers (number, id, name, sort_name, json, is_new, due_at, tried_at, read_at, written_at, stale_at, omitted, failure, failures_in_a_row, gone_at) FROM stdin;
3	abcdef00-0000-4000-8000-000000900002	Bravo	bravo	{"id":"abcdef00-0000-4000-8000-000000900002","companyProfile":{"companyName":"Bravo"}}	0	1798144192529	1798104827205	1798104827205	0	0	0	\N	0	\N
2	abcdef00-0000-4000-8000-000000900001	Ärzte	ärzte	{"id":"abcdef00-0000-4000-8000-000000900001","companyProfile":{"companyName":"Ärzte"}}	0	1798177195019	1798104827206	1798104827206	1798104827295	0	0	\N	0	\N
1	abcdef00-0000-4000-8000-000000900000	Zeta	zeta	{"id":"abcdef00-0000-4000-8000-000000900000","companyProfile":{"companyName":"Zeta"}}	0	1798105728945	1798104828948	1798104828948	1798104828942	1798104828945	0	\N	0	\N
\.


--
-- Data for Name: book_records; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book_records (customer, number, id, json) FROM stdin;
2	2	abcdef00-0000-4000-8000-000000000004	{"id":"abcdef00-0000-4000-8000-000000000004","offerId":"PLAN:0001:AV1","friendlyName":"s4","quantity":40,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
1	2	abcdef00-0000-4000-8000-000000000002	{"id":"abcdef00-0000-4000-8000-000000000002","offerId":"PLAN:0001:AV1","friendlyName":"s2","quantity":20,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
3	1	abcdef00-0000-4000-8000-000000000005	{"id":"abcdef00-0000-4000-8000-000000000005","offerId":"PLAN:0001:AV1","friendlyName":"s5","quantity":50,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
3	2	abcdef00-0000-4000-8000-000000000006	{"id":"abcdef00-0000-4000-8000-000000000006","offerId":"PLAN:0001:AV1","friendlyName":"s6","quantity":60,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
2	1	abcdef00-0000-4000-8000-000000000003	{"id":"abcdef00-0000-4000-8000-000000000003","offerId":"PLAN:0001:AV1","friendlyName":"s3","quantity":31,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
1	1	abcdef00-0000-4000-8000-000000000001	{"id":"abcdef00-0000-4000-8000-000000000001","offerId":"PLAN:0001:AV1","friendlyName":"s1","quantity":12,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}
\.


--
-- Data for Name: book_seen_records; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book_seen_records (digest, at) FROM stdin;
\.


--
-- Data for Name: book_subscriptions; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.book_subscriptions (customer, number, term_end, created, quantity, is_addon, auto_renews, is_trial, unreadable, status, end_of_term, offer_id, product, product_name, term_end_month) FROM stdin;
2	2	9223372036854775807	0	40	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
1	2	9223372036854775807	0	20	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
3	1	9223372036854775807	0	50	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
3	2	9223372036854775807	0	60	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
2	1	9223372036854775807	0	31	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
1	1	9223372036854775807	0	12	0	1	\N	0	ACTIVE	RENEW	plan:0001:av1	PLAN:0001	\N	\N
\.


--
-- Data for Name: idempotency_keys; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.idempotency_keys (digest, at, write_id) FROM stdin;
7c9ba0e277d2b7fd9fc76e0be1fbffe121ab99df7e1ff327387426f7ff8c2e4e	1798104827263	1
\.


--
-- Data for Name: partnergraph; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.partnergraph (version, tenant) FROM stdin;
2	abcdef00-0000-4000-8000-000000000777
\.


--
-- Data for Name: quotes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.quotes (id, at, expires_at, caller_id, customer, cart_id, cart, write_id) FROM stdin;
af3556e6-ccda-4d8d-b423-13a5dc045e87	1798104827352	1798106627352	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	abcdef00-0000-4000-8000-000000900000	cart0	{"lineItems":[{"id":0,"catalogItemId":"BOUGHT:0001:AV1","quantity":3,"termDuration":"P1Y","billingCycle":"monthly"}],"id":"cart0"}	4
25dd8571-96b5-4531-91ad-84d2c89d98cc	1798104828171	1798106628171	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	abcdef00-0000-4000-8000-000000900000	cart1	{"lineItems":[{"id":0,"catalogItemId":"OPEN:0001:AV1","quantity":3,"termDuration":"P1Y","billingCycle":"monthly"}],"id":"cart1"}	6
\.


--
-- Data for Name: write_locks; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.write_locks (name, write_id) FROM stdin;
subscription:abcdef00-0000-4000-8000-000000900000:abcdef00-0000-4000-8000-000000000002	5
item:abcdef00-0000-4000-8000-000000900000:OPEN:0001	6
\.


--
-- Data for Name: writes; Type: TABLE DATA; Schema: public; Owner: -
--

COPY public.writes (id, at, caller_id, caller_name, customer, subscription, action, arguments, owner, lease_until, sent_at, correlation_id, before_json, limited_seats, fields, outcome, result, after_json, settled_at) FROM stdin;
5	1798104827386	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	staff-name	abcdef00-0000-4000-8000-000000900000	abcdef00-0000-4000-8000-000000000002	subscriptionSetQuantity	{"quantity":{"quantity":21,"expected":null}}	81b761f7-4db3-45da-9746-238b2ad68a56	0	1798104827391	a004e65c-02a2-4f16-9a1d-90be89306fc2	{"id":"abcdef00-0000-4000-8000-000000000002","offerId":"PLAN:0001:AV1","friendlyName":"s2","quantity":20,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	0	[{"name":"quantity","before":"20","after":"21"}]	UNKNOWN	{"errors":[],"warnings":[],"orders":null}	\N	\N
1	1798104827261	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	staff-name	abcdef00-0000-4000-8000-000000900000	abcdef00-0000-4000-8000-000000000001	subscriptionSetQuantity	{"quantity":{"quantity":11,"expected":null}}	9cf250f0-d09f-4f19-8342-547a77b3bf4e	0	1798104827269	cc716014-3e29-4b08-866c-11152c9856a0	{"id":"abcdef00-0000-4000-8000-000000000001","offerId":"PLAN:0001:AV1","friendlyName":"s1","quantity":10,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	0	[{"name":"quantity","before":"10","after":"11"}]	APPLIED	{"errors":[],"warnings":[],"orders":null}	{"id":"abcdef00-0000-4000-8000-000000000001","offerId":"PLAN:0001:AV1","friendlyName":"s1","quantity":11,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	1798104827281
2	1798104827287	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	staff-name	abcdef00-0000-4000-8000-000000900001	abcdef00-0000-4000-8000-000000000003	subscriptionSetQuantity	{"quantity":{"quantity":31,"expected":null}}	d2379d45-6e1a-4728-8ad9-dea1edb73e89	0	1798104827292	f52ccd2c-6deb-4637-8098-12ebe4e1d8c9	{"id":"abcdef00-0000-4000-8000-000000000003","offerId":"PLAN:0001:AV1","friendlyName":"s3","quantity":30,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	0	[{"name":"quantity","before":"30","after":"31"}]	APPLIED	{"errors":[],"warnings":[],"orders":null}	{"id":"abcdef00-0000-4000-8000-000000000003","offerId":"PLAN:0001:AV1","friendlyName":"s3","quantity":31,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	1798104827299
3	1798104827326	key:0864ace23ef519dc9217742bb6e256bf	own-name	abcdef00-0000-4000-8000-000000900000	abcdef00-0000-4000-8000-000000000001	subscriptionSetQuantity	{"quantity":{"quantity":12,"expected":null}}	ac15599c-000f-4d3e-8b63-49a36b189e94	0	1798104827332	016d4069-30eb-44ae-8808-8a2206caf645	{"id":"abcdef00-0000-4000-8000-000000000001","offerId":"PLAN:0001:AV1","friendlyName":"s1","quantity":11,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	1	[{"name":"quantity","before":"11","after":"12"}]	APPLIED	{"errors":[],"warnings":[],"orders":null}	{"id":"abcdef00-0000-4000-8000-000000000001","offerId":"PLAN:0001:AV1","friendlyName":"s1","quantity":12,"status":"active","autoRenewEnabled":true,"termDuration":"P1Y","billingCycle":"monthly"}	1798104827339
6	1798104828177	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	staff-name	abcdef00-0000-4000-8000-000000900000	\N	purchaseConfirm	25dd8571-96b5-4531-91ad-84d2c89d98cc	d637f5db-cde8-4421-b1b5-1e5b08dfd987	0	1798104828184	da575de7-52b9-478f-bcb5-b0373a7bb5de	{"lineItems":[{"id":0,"catalogItemId":"OPEN:0001:AV1","quantity":3,"termDuration":"P1Y","billingCycle":"monthly"}],"id":"cart1"}	0	[{"name":"offerId","before":null,"after":"OPEN:0001:AV1"},{"name":"quantity","before":null,"after":"3"}]	UNKNOWN	{"errors":[],"warnings":[],"orders":null}	\N	\N
4	1798104827363	key:b8d4472c139b0c31aeb4bcb3e1b1bda6	staff-name	abcdef00-0000-4000-8000-000000900000	\N	purchaseConfirm	af3556e6-ccda-4d8d-b423-13a5dc045e87	6077eb2e-2c96-4e19-ac0a-e9d6e23d7ea6	0	1798104827368	f59c2622-2a5a-4af7-ba0d-2eb0834da53a	{"lineItems":[{"id":0,"catalogItemId":"BOUGHT:0001:AV1","quantity":3,"termDuration":"P1Y","billingCycle":"monthly"}],"id":"cart0"}	0	[{"name":"offerId","before":null,"after":"BOUGHT:0001:AV1"},{"name":"quantity","before":null,"after":"3"}]	APPLIED	{"errors":[],"warnings":[],"orders":["{\\"id\\":\\"order0\\",\\"lineItems\\":[{\\"quantity\\":3}]}"]}	\N	1798104827377
\.


--
-- Name: book_changes_number_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.book_changes_number_seq', 4, true);


--
-- Name: book_customers_number_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.book_customers_number_seq', 3, true);


--
-- Name: writes_id_seq; Type: SEQUENCE SET; Schema: public; Owner: -
--

SELECT pg_catalog.setval('public.writes_id_seq', 6, true);


--
-- Name: book_changes book_changes_cursor_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_changes
    ADD CONSTRAINT book_changes_cursor_key UNIQUE (cursor);


--
-- Name: book_changes book_changes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_changes
    ADD CONSTRAINT book_changes_pkey PRIMARY KEY (number);


--
-- Name: book_customers book_customers_id_key; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_customers
    ADD CONSTRAINT book_customers_id_key UNIQUE (id);


--
-- Name: book_customers book_customers_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_customers
    ADD CONSTRAINT book_customers_pkey PRIMARY KEY (number);


--
-- Name: book_records book_records_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_records
    ADD CONSTRAINT book_records_pkey PRIMARY KEY (customer, number);


--
-- Name: book_seen_records book_seen_records_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_seen_records
    ADD CONSTRAINT book_seen_records_pkey PRIMARY KEY (digest);


--
-- Name: book_subscriptions book_subscriptions_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.book_subscriptions
    ADD CONSTRAINT book_subscriptions_pkey PRIMARY KEY (customer, number);


--
-- Name: idempotency_keys idempotency_keys_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_pkey PRIMARY KEY (digest);


--
-- Name: quotes quotes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.quotes
    ADD CONSTRAINT quotes_pkey PRIMARY KEY (id);


--
-- Name: write_locks write_locks_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.write_locks
    ADD CONSTRAINT write_locks_pkey PRIMARY KEY (name);


--
-- Name: writes writes_pkey; Type: CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.writes
    ADD CONSTRAINT writes_pkey PRIMARY KEY (id);


--
-- Name: book_changes_by_customer; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_changes_by_customer ON public.book_changes USING btree (customer, number);


--
-- Name: book_customers_by_due; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_customers_by_due ON public.book_customers USING btree (due_at, number);


--
-- Name: book_customers_by_name; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_customers_by_name ON public.book_customers USING btree (sort_name, number);


--
-- Name: book_customers_failed; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_customers_failed ON public.book_customers USING btree (number) WHERE (failure IS NOT NULL);


--
-- Name: book_customers_untried; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_customers_untried ON public.book_customers USING btree (number) WHERE (tried_at IS NULL);


--
-- Name: book_subscriptions_by_created; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_subscriptions_by_created ON public.book_subscriptions USING btree (created, customer, number);


--
-- Name: book_subscriptions_by_quantity; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_subscriptions_by_quantity ON public.book_subscriptions USING btree (quantity, customer, number);


--
-- Name: book_subscriptions_by_term_end; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_subscriptions_by_term_end ON public.book_subscriptions USING btree (term_end, customer, number, status, end_of_term, is_addon, auto_renews, is_trial);


--
-- Name: book_subscriptions_unreadable; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX book_subscriptions_unreadable ON public.book_subscriptions USING btree (customer) WHERE (unreadable <> 0);


--
-- Name: idempotency_keys_by_write; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX idempotency_keys_by_write ON public.idempotency_keys USING btree (write_id);


--
-- Name: quotes_by_write; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX quotes_by_write ON public.quotes USING btree (write_id);


--
-- Name: write_locks_by_write; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX write_locks_by_write ON public.write_locks USING btree (write_id);


--
-- Name: writes_by_customer; Type: INDEX; Schema: public; Owner: -
--

CREATE INDEX writes_by_customer ON public.writes USING btree (customer, id);


--
-- Name: idempotency_keys idempotency_keys_write_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.idempotency_keys
    ADD CONSTRAINT idempotency_keys_write_id_fkey FOREIGN KEY (write_id) REFERENCES public.writes(id) ON DELETE CASCADE;


--
-- Name: quotes quotes_write_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.quotes
    ADD CONSTRAINT quotes_write_id_fkey FOREIGN KEY (write_id) REFERENCES public.writes(id) ON DELETE SET NULL;


--
-- Name: write_locks write_locks_write_id_fkey; Type: FK CONSTRAINT; Schema: public; Owner: -
--

ALTER TABLE ONLY public.write_locks
    ADD CONSTRAINT write_locks_write_id_fkey FOREIGN KEY (write_id) REFERENCES public.writes(id) ON DELETE CASCADE;


--
-- PostgreSQL database dump complete
--



