// What a user does, in order. Each step asserts what is right, and returns all that it saw, which must be the
// same on a shared server as on a private one.
import assert from 'node:assert/strict'
import { readdirSync } from 'node:fs'
import { join } from 'node:path'
import { stripVTControlCharacters } from 'node:util'
import { isAlive } from '../support/processes.js'
import { until } from '../support/until.js'
import { FILES, letLoadingEnd, LIB, REPORT } from './workspace.js'

/** Repeats `check` until it stops throwing. If it never does, its own error says more than a timeout would. */
export async function eventually(check, limitMs = 30_000) {
  let result, failure
  const attempt = async () => {
    try {
      result = await check()
      return true
    } catch (error) {
      failure = error
    }
  }
  await until(attempt, limitMs).catch(() => Promise.reject(failure))
  return result
}

const LOAD_LIMIT_MS = 60_000

export const state = (act) => act('command', 'rust.state')
const texts = async (act) => ({ [LIB]: await act('text', LIB), [REPORT]: await act('text', REPORT) })
const restoreReport = async (act) => act('replace', REPORT, await act('text', REPORT), FILES[REPORT])

export function loaded(act) {
  return eventually(async () => {
    assert.equal((await state(act)).status?.quiescent, true, 'the server is still loading')
    assert.match(await act('hover', LIB, 'area'), /fn area\(\) -> u32/)
  }, LOAD_LIMIT_MS)
}

/** Types over the selection in a rename box, once that has the focus. */
async function enterName(page, box, name) {
  await page.locator(`${box} input:focus`).waitFor()
  await page.keyboard.type(name)
  await page.keyboard.press('Enter')
}

/** Waits for a module's file to move, and for each mention of it to change exactly once. */
function renamed({ act, page, box }, before, old, name) {
  const expected = Object.entries(before).map(([file, text]) => [file, text.replaceAll(old, name)])
  // VS Code asks before it applies the edits of `willRenameFiles`, if there are any.
  const consent = page.locator('.monaco-dialog-box').getByRole('button', { name: 'OK' })
  return eventually(async () => {
    if (await consent.isVisible()) await consent.click()
    const files = readdirSync(join(box.root, 'src')).sort()
    assert.ok(files.includes(`${name}.rs`) && !files.includes(`${old}.rs`), `src holds ${files}`)
    assert.deepEqual(await texts(act), Object.fromEntries(expected))
    assert.match(await act('hover', LIB, `${name}::`), new RegExp(`mod ${name}`))
    return { files, texts: await texts(act) }
  })
}

async function runTests({ act, page }) {
  const { runs } = await state(act)
  await act('command', 'workbench.action.files.saveAll')
  await act('command', 'testing.refreshTests')
  await act('command', 'workbench.view.testing.focus')
  await page.locator('.test-explorer .monaco-list-row').first().waitFor()
  await act('command', 'testing.runAll')
  return until(async () => (await state(act)).runs[runs.length])
}

async function typeError({ act, box }) {
  const error = ['6: expected bool, found u32']
  const shown = (expected) => async () => assert.deepEqual(await act('diagnostics', REPORT), expected)
  try {
    await act('moveTo', LIB, '')
    await eventually(async () => assert.match(await act('hover', LIB, 'side'), /side: u32/), LOAD_LIMIT_MS)
    await act('replace', REPORT, '    double', '    let _wrong: bool =\n        1u32;\n    double')
    // A pull that comes before the server has read the files finds nothing, and only typing brings another.
    await eventually(async () => {
      const errors = await act('diagnostics', REPORT)
      if (errors.length === 0) await act('replace', REPORT, '1u32;', '1u32; ')
      await act('hover', REPORT, '_wrong')
      assert.deepEqual(errors, error, `while loading, the errors are ${JSON.stringify(errors)}`)
    }, LOAD_LIMIT_MS)
    assert.notEqual((await state(act)).status?.quiescent, true, 'loading ended too soon')
    letLoadingEnd(box)
    await loaded(act)
    // The first `cargo check` is the last thing that loading brings.
    await eventually(async () =>
      assert.match(String(await act('diagnostics', 'src/shapes.rs', 'Warning')), /never used/),
    )
    await eventually(shown(error))
    await act('replace', REPORT, 'bool', 'u32')
    await eventually(shown([]))
    // Even a private server may withdraw the error for a moment as it takes in the build data.
    const lists = (await act('errorHistory', REPORT)).filter((list) => list.length > 0)
    for (const list of lists) assert.deepEqual(list, error)
    return lists.at(-1)
  } finally {
    letLoadingEnd(box)
    await restoreReport(act)
    await loaded(act)
  }
}

async function importOnCompletion({ act, page }) {
  await act('replace', REPORT, '    double', '    let _map = \n    double')
  try {
    await act('moveTo', REPORT, '_map = ')
    await page.keyboard.type('HashMa')
    const suggestion = page.locator('.suggest-widget.visible .focused', { hasText: /^HashMap/ })
    await suggestion.waitFor()
    const label = await suggestion.locator('.left').textContent()
    await page.keyboard.press('Enter')
    return await eventually(async () => {
      const text = await act('text', REPORT)
      assert.match(text, /_map = HashMap/)
      assert.equal(text.match(/^use std::collections::HashMap;$/gm)?.length, 1, `not one import in:\n${text}`)
      return { label, text }
    })
  } finally {
    await restoreReport(act)
  }
}

async function discovery({ act }) {
  await act('replace', LIB, '#[test]', '#[test]\nfn fails() {\n    assert_eq!(area(), 5);\n}\n\n#[test]')
  return eventually(async () => {
    const { tests } = await state(act)
    assert.deepEqual(tests, ['app', 'app::fails', 'app::passes', 'app::report'])
    return tests
  })
}

async function testRun(session) {
  const { states } = await runTests(session)
  assert.deepEqual(states, { 'app::fails': 'failed', 'app::passes': 'passed' })
  return states
}

async function compileError(session) {
  const { act } = session
  await act('replace', LIB, 'area(), 4', 'area(), missing')
  try {
    const { states, output } = await runTests(session)
    const lines = output.map(stripVTControlCharacters)
    assert.match(lines.join('\n'), /error\[E0425\]: cannot find value `missing`/)
    assert.deepEqual(states, {})
    // Cargo's other lines tell of times and locks, which vary.
    return lines.filter((line) => line.startsWith('error'))
  } finally {
    await act('replace', LIB, 'area(), missing', 'area(), 4')
    await act('command', 'workbench.action.files.saveAll')
  }
}

async function renameModule(session) {
  const { act, page } = session
  const before = await texts(act)
  await act('moveTo', LIB, 'mod sha')
  await page.keyboard.press('F2')
  await enterName(page, '.rename-box', 'figures')
  return renamed(session, before, 'shapes', 'figures')
}

async function moveFile(session) {
  const { act, page } = session
  const before = await texts(act)
  await act('moveTo', 'src/util.rs', '')
  await act('command', 'workbench.files.action.showActiveFileInExplorer')
  await page.locator('.explorer-folders-view .focused', { hasText: 'util.rs' }).waitFor()
  await page.keyboard.press('F2')
  await enterName(page, '.explorer-folders-view', 'helper')
  return renamed(session, before, 'util', 'helper')
}

async function restart({ act, serverPid }) {
  const old = await serverPid()
  await act('replace', LIB, 'let side', 'let unsaved = 1i16;\n    let side')
  await act('command', 'rust.restart')
  await loaded(act)
  await eventually(async () => {
    assert.notEqual(await serverPid(), old, 'the server is the same process')
    assert.ok(!isAlive(old), 'the old server still runs')
  })
  return eventually(async () => {
    const hover = await act('hover', LIB, 'unsaved')
    assert.match(hover, /unsaved: i16/)
    return hover
  })
}

export const STEPS = {
  'an unsaved type error is shown once, stays while loading ends, and goes when mended': typeError,
  'accepting HashMap adds its import': importOnCompletion,
  'a newly written test is discovered': discovery,
  'a test run tells passed from failed': testRun,
  "a test run that does not compile gives rustc's output": compileError,
  'renaming a module applies each edit once': renameModule,
  'renaming a file in the explorer rewrites its mod line and imports': moveFile,
  'a restart gives a new server process, which has the unsaved text': restart,
}
