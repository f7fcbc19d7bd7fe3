// Each worktree is a row of its own, which comes and goes without the others noticing.
import { rmSync } from 'node:fs'
import t from 'tap'
import { isAlive } from '../../support/processes.js'
import { installed, QUICK, rustWindow, typedHover } from '../../support/real.js'
import { until } from '../../support/until.js'
import { addWorktree, git, writeIn } from '../../support/worktrees.js'
import {
  answersDuring,
  APP,
  kind,
  LIB,
  movedOff,
  needsRust,
  probe,
  probes,
  processCount,
  repository,
  rows,
  SOURCE,
  windowsIn,
} from './trees.js'

const REAPING = { instance_timeout: 1, gc_interval: 1 }
const places = async (box) => (await rows(box)).map(({ workspaceRoot, pid }) => [workspaceRoot, pid])

for (const side of ['guest', 'base']) {
  t.test(`a ${side} is reaped alone, changed and opened again`, needsRust(), async (t) => {
    const box = await repository(t, APP, REAPING)
    const windows = await windowsIn(box, [box.root, addWorktree(box, '../guest', {})])
    const [leaver, stayer] = side === 'base' ? windows : windows.toReversed()
    const [{ pid }] = await rows(box)
    const answers = await answersDuring(stayer, async () => {
      writeIn(box, leaver.root, kind('u16'))
      await typedHover(leaver, LIB, 'probe', 'u16')
      await leaver.request('shutdown')
      await until(async () => (await rows(box)).length === 1)
      t.same(await places(box), [[stayer.root, pid]])
      writeIn(box, leaver.root, kind('u64'))
      t.equal(await probe((windows[0] = await rustWindow(box, { root: leaver.root }))), 'u64')
    })
    t.same(answers, ['u8'])
    t.same(
      (await rows(box)).map((row) => row.pid),
      [pid, pid],
    )

    for (const window of [windows[0], stayer]) await window.request('shutdown')
    await until(async () => (await rows(box)).length === 0 && !isAlive(pid))
  })
}

t.test('adding, stopping and deleting worktrees leaves another its answers', needsRust(), async (t) => {
  const box = await repository(t)
  const roots = [
    box.root,
    addWorktree(box, '../stays', kind('u16')),
    addWorktree(box, '.trees/inside', kind('u32')),
  ]
  const [base, stayer, inside] = await windowsIn(box, roots)
  const [{ pid }] = await rows(box)
  const onProcess = (...kept) => kept.map((root) => [root, pid])
  const answers = await answersDuring(stayer, async () => {
    const late = addWorktree(box, '../late', kind('u64'))
    t.equal(await probe(await rustWindow(box, { root: late })), 'u64')
    await box.run(['stop', inside.root])
    t.same(await places(box), onProcess(base.root, stayer.root, late))
    await box.run(['stop', base.root])
    t.same(await places(box), onProcess(stayer.root, late))
    t.ok((await rows(box))[0].memoryMb > 0, 'the first row that is left has the memory')
    box.write(kind('i8'))
    rmSync(late, { recursive: true })
    await box.run(['stop', late])
  })
  t.same(answers, ['u16'])
  await box.run(['stop', stayer.root])
  await until(() => !isAlive(pid))
  t.ok(await typedHover(base, LIB, 'probe', 'i8'), 'the windows that were stopped go on')
  t.equal(await probe(inside), 'u32')
})

t.test('guests outlive the removal of their base', needsRust(), async (t) => {
  const box = await repository(t)
  const roots = [addWorktree(box, '../first', {}), box.root, addWorktree(box, '../other', kind('u16'))]
  const [base, ...guests] = await windowsIn(box, roots)
  const [{ pid }] = await rows(box)
  t.equal(await processCount(box), 1)
  guests[1].type(LIB, 'fn g(unsaved: i8) {}\n')
  const answers = await answersDuring(guests[0], async () => {
    await base.request('shutdown')
    git(box, box.root, 'worktree', 'remove', '--force', base.root)
    for (const { root } of guests) await movedOff(box, root, pid)
  })
  t.same(answers, ['u8'])
  t.same(await probes(guests), ['u8', 'u16'])
  t.match(await guests[1].hover(LIB, 'unsaved'), 'unsaved: i8')
  t.equal(await probe(await rustWindow(box, { root: addWorktree(box, '../later', kind('u64')) })), 'u64')
})

t.test('worktrees still share after a restart', needsRust(), async (t) => {
  const box = await repository(t)
  const windows = await windowsIn(box, [box.root, addWorktree(box, '../guest', kind('u16'))])
  const [{ pid }] = await rows(box)
  await box.run(['restart'])
  t.same(await probes(windows), ['u8', 'u16'])
  await until(() => !isAlive(pid))
  t.same(await probes(windows), ['u8', 'u16'])
  t.equal(await processCount(box), 1)
})

t.test('a guest that asks at once gets its own text, though the base has changed', needsRust(), async (t) => {
  const box = await repository(t)
  const root = addWorktree(box, '../guest', kind('u16'))
  const base = await rustWindow(box)
  await probe(base)
  await base.request('shutdown')
  writeIn(box, box.root, { [LIB]: `${SOURCE}// changed\n` })
  const guest = box.client({ args: ['--server-path', installed('rust-analyzer')], root })
  guest.handlers['workspace/configuration'] = () => [QUICK]
  await guest.initialize({ initializationOptions: QUICK })
  guest.open(LIB)
  t.same([await probe(guest), await processCount(box)], ['u16', 1])
})
