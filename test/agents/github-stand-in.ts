// GitHub on loopback, over a real bare repository. Each request and reply is checked against GitHub's published
// descriptions of its REST and GraphQL APIs. It shows that drover keeps to those, not how GitHub itself behaves.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { text as readBody } from 'node:stream/consumers';
import { expect, onTestFinished } from 'vitest';

const load = createRequire(join(process.env.AGENTS_FOLDER, 'package.json'));
const read = (path) => load(join(process.env.AGENTS_FOLDER, 'node_modules/@octokit', path));
const description = read('openapi/generated/api.github.com.json');
const { buildClientSchema, graphql } = load('graphql');
const introspection = read('graphql-schema/schema.json');
const schema = buildClientSchema(introspection.data ?? introspection, { assumeValid: true });
const Ajv = load('ajv');

export const TOKEN = 'stand-in-token-for-github';
const follow = (node) =>
  node?.$ref
    ? follow(
        node.$ref
          .split('/')
          .slice(1)
          .reduce((inner, key) => inner[key], description),
      )
    : node;

/** OpenAPI's `nullable` as JSON Schema has it, with references followed. */
function toJsonSchema(typed, depth = 0) {
  const { nullable, example, examples, discriminator, properties, items, ...node } = follow(typed);
  const inner = (child) => (depth > 6 ? {} : toJsonSchema(child, depth + 1));
  if (properties)
    node.properties = Object.fromEntries(Object.entries(properties).map(([name, child]) => [name, inner(child)]));
  if (items) node.items = inner(items);
  if (typeof node.additionalProperties === 'object') node.additionalProperties = inner(node.additionalProperties);
  for (const key of ['oneOf', 'anyOf', 'allOf']) if (node[key]) node[key] = node[key].map(inner);
  return nullable ? { anyOf: [{ type: 'null' }, node] } : node;
}

const validators = new Map();
function faultsOf(typed, value, coerceTypes = false) {
  if (!validators.has(typed))
    validators.set(typed, new Ajv({ strict: false, validateFormats: false, coerceTypes }).compile(toJsonSchema(typed)));
  return validators.get(typed)(value) ? undefined : JSON.stringify(validators.get(typed).errors);
}

/** A value with whatever else its schema requires filled in. */
function completed(typed, given) {
  const node = follow(typed);
  if (given === null || (given === undefined && node.nullable)) return null;

  const choices = node.oneOf ?? node.anyOf;
  if (choices && !node.properties)
    return (
      choices.map((choice) => completed(choice, given)).find((value, index) => !faultsOf(choices[index], value)) ??
      given
    );
  if (node.allOf) return Object.assign({}, ...node.allOf.map((part) => completed(part, given)));
  if (node.type === 'array') return (given ?? []).map((item) => completed(node.items, item));
  if (node.type !== 'object') return given ?? node.enum?.[0] ?? { string: '', boolean: false }[node.type] ?? 0;

  const names = new Set([...(node.required ?? []), ...Object.keys(given ?? {})]);
  return Object.fromEntries(
    [...names].map((name) => [
      name,
      node.properties?.[name] ? completed(node.properties[name], given?.[name]) : given[name],
    ]),
  );
}

export async function standInForGitHub(project) {
  const bare = project.path('../origin.git');
  project.git('clone', '--bare', '.', bare);
  project.git('remote', 'add', 'origin', bare);
  const git = (...args) => execFileSync('git', args, { cwd: bare, encoding: 'utf8', stdio: 'pipe' }).trim();
  git('config', 'receive.denyNonFastForwards', 'true');

  const hub = {
    ...{ git, pulls: [], issues: [], writes: [], faults: [], required: ['ci'], notModified: 0 },
    /** The check runs and the reviews that a commit gets. */
    checksOf: (_sha) => [{ name: 'ci', conclusion: 'success' }],
    reviewsOf: (pull) => [{ state: 'APPROVED', commit_id: hub.headOf(pull) }],
    /** May answer in GitHub's place, or act once GitHub has. */
    before: (_route) => undefined,
    after: (_route) => undefined,
    headOf: (pull) => pull.sha ?? git('rev-parse', pull.ref),
    merge(pull, message = '') {
      pull.sha = hub.headOf(pull);
      const tree = git('merge-tree', '--write-tree', 'trunk', pull.sha);
      Object.assign(pull, {
        state: 'closed',
        merged: true,
        merge_commit_sha: git(
          'commit-tree',
          tree,
          '-p',
          'trunk',
          '-p',
          pull.sha,
          '-m',
          `Merge #${pull.number}\n\n${message}`,
        ),
      });
      git('update-ref', 'refs/heads/trunk', pull.merge_commit_sha);
    },
  };

  const pullOf = ({ pull_number }) => hub.pulls[pull_number - 1];
  const issueOf = ({ issue_number }) =>
    [...hub.issues, ...hub.pulls].find(({ number }) => number === Number(issue_number));
  const shownPull = (pull) => {
    const { threads, ref, sha, said, ...rest } = pull;
    return { ...rest, html_url: `https://github.test/o/r/pull/${pull.number}`, head: { ref, sha: hub.headOf(pull) } };
  };
  const shownIssue = ({ said, ...issue }) => ({
    state: 'open',
    author_association: 'MEMBER',
    created_at: '2026-01-01T00:00:00Z',
    ...issue,
  });

  const routes = {
    'GET /branches/{branch}': () => ({ protection: { required_status_checks: { contexts: hub.required } } }),
    'GET /rules/branches/{branch}': () => [],
    'GET /pulls': ({ head }) => hub.pulls.filter(({ ref }) => `o:${ref}` === head).map(shownPull),
    'POST /pulls': ({ head: ref, base, title, body }) => {
      hub.pulls.push({
        number: hub.pulls.length + 1,
        ref,
        base: { ref: base },
        title,
        body,
        state: 'open',
        threads: [],
      });
      return shownPull(hub.pulls.at(-1));
    },
    'GET /pulls/{pull_number}': (given) => shownPull(pullOf(given)),
    'PATCH /pulls/{pull_number}': (given) => shownPull(Object.assign(pullOf(given), { state: given.state })),
    'GET /pulls/{pull_number}/reviews': (given) =>
      hub
        .reviewsOf(pullOf(given))
        .map((review) => ({ author_association: 'MEMBER', user: { login: 'ada' }, ...review })),
    'POST /pulls/{pull_number}/comments/{comment_id}/replies': (given) => {
      const thread = pullOf(given).threads.find(
        ({ comments }) => comments.nodes[0].fullDatabaseId === given.comment_id,
      );
      thread.comments.nodes.push({
        fullDatabaseId: '999',
        body: given.body,
        authorAssociation: 'OWNER',
        viewerDidAuthor: true,
      });
      return {};
    },
    'PUT /pulls/{pull_number}/merge': (given) => {
      const pull = pullOf(given);
      if (pull.state !== 'open' || given.sha !== hub.headOf(pull))
        hub.faults.push(`#${pull.number} cannot be merged at ${given.sha}`);
      hub.merge(pull, given.commit_message);
      return { merged: true, sha: pull.merge_commit_sha };
    },
    'GET /commits/{ref}/check-runs': ({ ref }) => {
      const check_runs = hub.checksOf(ref).map((run) => ({ head_sha: ref, status: 'completed', ...run }));
      return { total_count: check_runs.length, check_runs };
    },
    'GET /commits/{ref}/statuses': () => [],
    'GET /issues': ({ labels }) =>
      hub.issues
        .map(shownIssue)
        .filter((issue) => issue.state === 'open' && (!labels || issue.labels.includes(labels))),
    'GET /issues/{issue_number}': (given) => shownIssue(issueOf(given)),
    'PATCH /issues/{issue_number}': (given) => shownIssue(Object.assign(issueOf(given), { state: given.state })),
    'GET /issues/{issue_number}/comments': (given) => (issueOf(given).said ?? []).map((body) => ({ body })),
    'POST /issues/{issue_number}/comments': (given) => {
      issueOf(given).said = [...(issueOf(given).said ?? []), given.body];
      return {};
    },
  };

  const rootValue = {
    repository: () => ({
      pullRequest: ({ number }) => ({
        reviewThreads: () => ({ nodes: hub.pulls[number - 1].threads, pageInfo: { hasNextPage: false } }),
      }),
    }),
    resolveReviewThread: ({ input }) => {
      hub.writes.push('resolve');
      return {
        thread: Object.assign(
          hub.pulls.flatMap(({ threads }) => threads).find(({ id }) => id === input.threadId),
          { isResolved: true },
        ),
      };
    },
  };

  async function answer(request, url, body) {
    if (request.headers.authorization !== `token ${TOKEN}`)
      return { status: 401, data: { message: 'Bad credentials' } };
    if (url.pathname === '/api/graphql') {
      const data = await graphql({ schema, rootValue, source: body.query, variableValues: body.variables });
      if (data.errors) hub.faults.push(String(data.errors));
      return { status: 200, data };
    }

    const asked = `${request.method} ${url.pathname.replace('/api/v3/repos/o/r', '')}`;
    const matchOf = (each) => new RegExp(`^${each.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`).exec(asked);
    const route = Object.keys(routes).find(matchOf);
    const [method, path] = route.split(' ');
    const operation = description.paths[`/repos/{owner}/{repo}${path}`][method.toLowerCase()];
    const given = { ...matchOf(route).groups, ...Object.fromEntries(url.searchParams) };
    const demand = (fault) => fault && hub.faults.push(`${route}: ${fault}`);

    for (const [name, value] of Object.entries(given)) {
      const parameter = operation.parameters.map(follow).find((each) => each.name === name);
      demand(parameter ? faultsOf(parameter.schema, value, true) : `no parameter ${name}`);
    }
    const accepted = operation.requestBody?.content['application/json'].schema;
    if (body) demand(faultsOf(accepted, body) ?? Object.keys(body).find((key) => !follow(accepted).properties[key]));

    const instead = hub.before(route);
    if (instead) return instead;
    if (method !== 'GET') hub.writes.push(asked);
    const whole = routes[route]({ ...given, ...body });
    await hub.after(route);

    const [page, size] = [Number(given.page ?? 1), Number(given.per_page ?? 30)];
    const status = Object.keys(operation.responses).find((code) => code.startsWith('2'));
    const promised = follow(operation.responses[status]).content['application/json'].schema;
    const data = completed(promised, Array.isArray(whole) ? whole.slice((page - 1) * size, page * size) : whole);
    demand(faultsOf(promised, data));

    url.searchParams.set('page', String(page + 1));
    return {
      status: Number(status),
      data,
      headers: whole.length > page * size ? { link: `<${url}>; rel="next"` } : {},
    };
  }

  const server = createServer(async (request, response) => {
    const body = await readBody(request);
    const { status, data, headers } = await answer(
      request,
      new URL(request.url, hub.url),
      body && JSON.parse(body),
    ).catch((error) => {
      hub.faults.push(`${request.method} ${request.url}: ${error.stack}`);
      return { status: 400, data: {} };
    });
    const etag = `"${createHash('sha1').update(JSON.stringify(data)).digest('hex')}"`;
    const isSame = status === 200 && request.headers['if-none-match'] === etag;
    hub.notModified += Number(isSame);
    response
      .writeHead(isSame ? 304 : status, { 'content-type': 'application/json', etag, ...headers })
      .end(isSame ? undefined : JSON.stringify(data));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close().closeAllConnections();
    expect(hub.faults).toEqual([]);
  });

  hub.url = `http://127.0.0.1:${server.address().port}`;
  project.env = { GH_ENTERPRISE_TOKEN: TOKEN };
  return Object.assign(hub, { settings: { repo: 'o/r', api: `${hub.url}/api/v3`, poll: '100ms' } });
}
