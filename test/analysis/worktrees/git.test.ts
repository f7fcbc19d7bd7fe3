// Which clones count as one project.
import { join } from 'node:path'
import t from 'tap'
import { areOfOneProject, findCheckout } from '../../../src/analysis/worktrees/git.js'

const URL = 'https://example.com/team/app.git'
const clone = (url) => ({ '.git': { config: `[core]\n\tbare = false\n[remote "any"]\n\turl = ${url}\n` } })

for (const [url, isSame] of [
  [URL, true],
  ['https://user@Example.com/team/app/', true],
  ['git@example.com:team/app.git', true],
  ['ssh://git@example.com:2222/team/app', true],
  ['../first', true],
  ['https://example.com/team/other.git', false],
  ['https://example.org/team/app.git', false],
  ['../third', false],
]) {
  t.test(`a clone of ${url} is ${isSame ? 'the same' : 'another'} project`, async (t) => {
    const folder = t.testdir({ first: clone(URL), second: clone(url) })
    const [first, second] = ['first', 'second'].map((name) => findCheckout(join(folder, name)))
    t.same([areOfOneProject(first, second), areOfOneProject(second, first)], [isSame, isSame])
  })
}
