// A workspace as a git repository in a sandbox, with worktrees that were never built.
import { appendFileSync, cpSync, existsSync, readdirSync, realpathSync } from 'node:fs'
import { basename, join } from 'node:path'
import { addWorktree, initRepository } from '../test/support/worktrees.js'
import { changesFor } from './changes.js'
import { LOCAL, run, rustSandbox, type Workspace } from './rust.js'

export interface Tree extends Workspace {
  /** What a hover on the probe names in this tree. */
  type: string
}

function copy(source: string, to: string): void {
  const filter = (path: string) => basename(path) !== '.git' && path !== join(source, 'target')
  cpSync(source, to, { recursive: true, verbatimSymlinks: true, filter })
}

/** Without a build there is no daemon. The probe is committed, so that no window has to add an item. */
export async function repository(workspace: Workspace, build?: string, config = {}) {
  const box = await rustSandbox(workspace, build, { share_worktrees: true, ...config })
  if (workspace.root) copy(realpathSync(workspace.root), box.root)
  const main: Tree = { ...workspace, root: box.root, type: LOCAL.type }
  // So that private servers resolve nothing either.
  if (!existsSync(join(box.root, 'Cargo.lock'))) run('cargo', ['generate-lockfile', '--quiet'], box.root)
  appendFileSync(join(box.root, '.gitignore'), '\n/target/\n!/Cargo.lock\n')
  const { probed, changed, crate, ...more } = changesFor(main)
  initRepository(box, probed)

  let count = 0
  const add = ({ files, type }): Tree => ({
    ...main,
    root: addWorktree(box, `../tree-${++count}`, files),
    type,
  })
  return {
    box,
    main,
    ...more,
    addWith: (files) => add({ files, type: main.type }),
    addUnchanged: () => add({ files: {}, type: main.type }),
    addChanged: () => add(changed(count + 1)),
    changeMain(): Tree {
      const { files, type } = changed(0)
      box.write(files)
      return { ...main, type }
    },
    /** A load compiles only macros and build scripts, so it takes a check to leave this crate's dep-info. */
    wasChecked({ root }: Tree): boolean {
      const [target, depInfo] = [join(root, 'target'), new RegExp(`/${crate}-\\w+\\.d$`)]
      return existsSync(target) && readdirSync(target, { recursive: true }).some((path) => depInfo.test(path))
    },
  }
}
