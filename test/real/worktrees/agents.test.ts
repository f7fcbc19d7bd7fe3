// An agent that names a file of another worktree is answered from that worktree, over the one connection.
import { join } from 'node:path'
import t from 'tap'
import { crate, installed, typeOf } from '../../support/real.js'
import { until } from '../../support/until.js'
import { addWorktree, git, writeIn } from '../../support/worktrees.js'
import { CHECKING, KIND, kind, LIB, needsRust, probe, repository, rows, SOURCE, symbols } from './trees.js'

const OWN = `${SOURCE}pub struct Entered;\npub fn caller() {\n    f();\n}\n`

for (const [name, path, differences, isShared] of [
  ['a nested worktree', '.claude/worktrees/topic', {}, true],
  ['a worktree beside its own', '../topic', {}, true],
  ['a worktree that may not share', '.claude/worktrees/topic', crate(OWN, '[features]\nmore = []\n'), false],
]) {
  t.test(`an agent enters ${name}`, needsRust(), async (t) => {
    const box = await repository(t)
    const agent = await box.pipedWindow({
      args: ['--agent', '--server-path', installed('rust-analyzer')],
      params: { capabilities: {}, initializationOptions: CHECKING },
    })
    agent.open(LIB)
    t.equal(await probe(agent), 'u8')

    const root = addWorktree(box, path, { ...kind('u16'), [LIB]: OWN, ...differences })
    const [lib, kindFile] = [join(path, LIB), join(path, KIND)]
    const ask = (method, word) => agent.request(`textDocument/${method}`, agent.atWord(lib, word))
    const unopened = await agent.request('textDocument/hover', agent.at(kindFile, { line: 0, character: 11 }))
    t.match(unopened?.contents.value, 'VALUE: u16', 'the first answer, for a file that it has not opened')
    agent.open(lib)
    t.same(await Promise.all([lib, LIB, lib].map((file) => typeOf(agent, file, 'probe'))), [
      'u16',
      'u8',
      'u16',
    ])
    t.match(await ask('definition', 'VALUE'), { length: 1, 0: { uri: agent.uri(kindFile) } })

    t.same(await symbols(agent, 'Entered'), [['Entered', agent.uri(lib)]], 'the worktree last named')
    const [item] = await ask('prepareCallHierarchy', 'f()')
    await probe(agent)
    t.same(await symbols(agent, 'Entered'), [])
    const calls = await agent.request('callHierarchy/incomingCalls', { item })
    t.same(
      calls.map(({ from }) => [from.name, from.uri]),
      [['caller', agent.uri(lib)]],
    )

    writeIn(box, root, kind('i64'))
    t.equal(await typeOf(agent, lib, 'probe'), 'i64', 'right after a write')
    const hears = (file, pattern) =>
      until(async () => (await agent.hover(lib), agent.diagnostics(file).some((text) => pattern.test(text))))
    writeIn(box, root, { [LIB]: `${OWN}pub fn g() -> bool {\n    kind::VALUE\n}\n` })
    await hears(lib, /expected bool, found i64/)
    await hears(lib, /^mismatched types/)
    t.notMatch(JSON.stringify(agent.publications(LIB)), /bool|mismatched/)
    t.equal(await probe(agent), 'u8')

    const [own, entered] = await rows(box)
    t.same([own.workspaceRoot, entered?.workspaceRoot, entered?.pid === own.pid], [box.root, root, isShared])
    t.match([entered?.unsharedBecause, entered?.splitBecause], [isShared ? null : 'Cargo.toml', null])
    t.same(agent.strays, [])

    git(box, box.root, 'worktree', 'remove', '--force', root)
    await until(async () =>
      (await rows(box)).every((row) => row.workspaceRoot !== root || row.clients.length === 0),
    )
    t.equal(await probe(agent), 'u8')
    t.equal(
      box.log.match(/analysis: rust-analyzer.*started as/g).length,
      isShared ? 1 : 2,
      'the removal starts no server',
    )
  })
}
