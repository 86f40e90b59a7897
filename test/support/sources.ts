// A small file of each format that is imported.
const json = JSON.stringify;

export const SOURCES = {
  beads: `${json({ id: 'b-1', title: 'One', status: 'closed', issue_type: 'task' })}\n${json({ id: 'b-2', title: 'Two', status: 'hooked', dependencies: [{ depends_on_id: 'b-1', type: 'blocks' }] })}\n`,
  'Task Master': json({
    next: { tasks: [{ id: 1, title: 'Later', status: 'deferred' }] },
    master: {
      tasks: [
        { id: 1, title: 'One', status: 'done' },
        {
          id: '2',
          title: 'Two',
          status: 'pending',
          dependencies: [1],
          subtasks: [
            { id: 1, title: 'A', status: 'in-progress' },
            { id: 2, title: 'B', dependencies: [1] },
          ],
        },
      ],
    },
  }),
  vBRIEF: json({
    vBRIEFInfo: {},
    plan: {
      title: 'P',
      items: [
        { id: 'a', title: 'A', status: 'completed' },
        { id: 'b', title: 'B' },
      ],
      edges: [{ from: 'a', to: 'b', type: 'blocks' }],
    },
  }),
  'Claude Code': json([
    { content: 'Plan it', status: 'completed' },
    { content: 'Build it', status: 'in_progress' },
  ]),
  CSV: 'My export\n\nSummary;Issue key;Issue id;Status;Labels;Labels;Parent;Blocked by\n"One; two";AB-1;11;Resolved;a;b;;\n;;;\nTwo;AB-2;12;In Progress;;;13;AB-1\nThree;AB-3;13;To Do;;;;\n',
  checklist: '# Trip\n## Before\n* [ ] Pack\n  Lightly.\n  - [X] Socks\n  - [ ] Shirts\n```\n- [ ] Not this\n```\n',
  'spec-kit':
    '## Phase 1\n- [x] T001 Begin\n- [ ] T002 [P] [US1] Left\n- [ ] T003 [P] Right\n## Phase 2\n- [ ] T004 [P] End (depends on T001)\n',
  'planning-with-files':
    '# Task Plan: X\n### Phase 1: A\n- **Status:** complete\n### Phase 2: B\n- [ ] Go\n### Phase 3: C\nStatus: not started\n## Notes\n',
  'team plans':
    '# Task plan\n| # | Task | Owner | Status |\n|---|---|---|---|\n| T1a | A | dev | **DONE** |\n| T1b | B | dev | pending (blocked by T1a) |\n| T2 | C | qa | pending (blocked by T1a-T1b) |\n',
  'Backlog.md': '---\nid: BACK-7.02\ntitle: Fix: it\nstatus: To Do\nassignee: @ada\n---\nText\n',
};

export const FORMULAS = {
  'base.formula.toml': `formula = "base"
[vars.what]
required = true
[[steps]]
id = "make"
title = "Make {{what}}"
[[steps]]
id = "ship"
needs = ["make"]
waits_for = "all-children"
[[steps]]
id = "extra"
condition = "{{what}} == everything"
`,
  'twice.toml':
    'formula = "twice"\n[[template]]\nid = "{target}.one"\ntitle = "Try: {target.title}"\n[[template]]\nid = "{target}.two"\nneeds = ["{target}.one"]\n',
  'scan.formula.toml': 'formula = "scan"\n[[advice]]\ntarget = "sh*"\n[advice.before]\nid = "scan-{step.id}"\n',
  'full.formula.toml':
    'formula = "full"\nextends = ["base"]\n[compose]\naspects = ["scan"]\n[[compose.expand]]\ntarget = "make"\nwith = "twice"\n',
  'convoy.toml': `formula = "look"
[inputs.files]
required_unless = ["pr"]
[inputs.pr]
[prompts]
base = "{{.leg.focus}}: {{if .pr_number -}} PR {{else -}} {{range .files}}<{{.}}>{{end}}{{end}} {{len .files}}"
[[legs]]
id = "a"
focus = "Speed"
[synthesis]
title = "Sum up"
[synthesis.gate]
type = "gh:run"
`,
  'team.toml': `[template]
name = "duo"
[template.leader]
name = "boss"
task = "Lead {goal} as {agent_name}; {kept}. Run \`clawteam board show\`."
[[template.agents]]
name = "hand"
[[template.tasks]]
subject = "Sum up"
owner = "boss"
blocked_by = ["Work as hand"]
`,
};
