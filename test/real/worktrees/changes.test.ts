// What happens on disk in one worktree never shows in another.
import t from 'tap'
import { QUICK, rustWindow, typedHover } from '../../support/real.js'
import { addWorktree, commitAll, git, writeIn } from '../../support/worktrees.js'
import { answersDuring, KIND, kind, LIB, needsRust, probe, processCount, repository, save } from './trees.js'

/** Branches to check out: `nested` takes the type from a file that no other has, and `notes` leaves it alone. */
function addBranches(box) {
  for (const [branch, files] of Object.entries({
    wide: kind('i128'),
    nested: { [KIND]: 'mod inner;\npub use inner::VALUE;\n', 'src/kind/inner.rs': kind('isize')[KIND] },
    notes: { 'notes.txt': 'To do.\n' },
  })) {
    git(box, box.root, 'checkout', '-b', branch)
    writeIn(box, box.root, files)
    commitAll(box, box.root)
    git(box, box.root, 'checkout', '-')
  }
  git(box, box.root, 'tag', 'start')
}

/** Saves, checks out and rebases, and sees each change arrive. It ends where it began. */
async function work(box, window) {
  const sees = (type) => typedHover(window, LIB, 'probe', `probe: ${type}`)
  // Unlike `git`, this lets the other window go on asking meanwhile.
  const run = async (...args) => {
    const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com']
    const { code, stderr } = await box.run([...identity, ...args], { command: 'git', cwd: window.root })
    if (code !== 0) throw new Error(stderr)
  }
  window.open(KIND)
  for (const type of ['i8', 'i16', 'i32']) {
    save(box, window, KIND, kind(type)[KIND])
    await sees(type)
  }
  window.close(KIND)
  writeIn(box, window.root, kind('i64'))
  await sees('i64')
  for (const [type, ...args] of [
    ['u8', 'checkout', '.'],
    ['i128', 'checkout', '--detach', 'wide'],
    ['isize', 'checkout', '--detach', 'nested'],
    ['u8', 'checkout', '--detach', 'notes'],
    ['isize', 'rebase', 'nested'],
    ['i128', 'rebase', '--onto', 'wide', 'nested'],
    ['u8', 'checkout', '--detach', 'start'],
  ]) {
    await run(...args)
    await sees(type)
  }
}

for (const [name, path, options] of [
  ['beside the base', '../guest', QUICK],
  ['inside the base', '.trees/guest', QUICK],
  ['whose base asks for the server to watch', '../guest', { ...QUICK, files: { watcher: 'server' } }],
]) {
  t.test(
    `saves, checkouts and rebases stay in their worktree, with a guest ${name}`,
    needsRust(),
    async (t) => {
      const box = await repository(t)
      addBranches(box)
      const base = await rustWindow(box, { options })
      // The two begin equal, so nothing of the guest's is yet laid over the files that the base changes.
      const guest = await rustWindow(box, { root: addWorktree(box, path, {}) })
      t.same(await answersDuring(guest, () => work(box, base)), ['u8'])
      t.same(await answersDuring(base, () => work(box, guest)), ['u8'])
      t.equal(await probe(guest), 'u8')
      t.equal(await processCount(box), 1)
    },
  )
}
