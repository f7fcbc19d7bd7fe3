import { execFileSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join, resolve } from 'node:path'
import { PROJECT } from './sandbox.js'
import { WINE } from './wine.js'

export function git(box, root, ...args) {
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.com']
  const [command, ...first] = WINE.gitPort
    ? [process.execPath, join(PROJECT, 'test/windows/git.js'), WINE.gitPort]
    : ['git']
  execFileSync(command, [...first, ...identity, ...args], { cwd: root, env: box.env, stdio: 'pipe' })
}

/** Writes these files in a worktree, and deletes those whose text is null. */
export function writeIn(box, root, files) {
  for (const [name, text] of Object.entries(files)) {
    if (text === null) rmSync(join(root, name))
    else box.write({ [join(root, name)]: text })
  }
}

export function commitAll(box, root) {
  git(box, root, 'add', '.')
  git(box, root, 'commit', '-m', 'work')
}

/** Makes the sandbox's workspace a git repository of these files. */
export function initRepository(box, files) {
  box.write(files)
  git(box, box.root, 'init')
  commitAll(box, box.root)
}

/** Adds a worktree on a branch of its own, in which these files differ, uncommitted. Returns its folder. */
export function addWorktree(box, path, files) {
  const root = resolve(box.root, path)
  git(box, box.root, 'worktree', 'add', '-b', path.replace(/\W/g, ''), root)
  writeIn(box, root, files)
  return root
}
