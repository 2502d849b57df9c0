import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, expect, onTestFinished } from 'vitest';

const FOLDER = resolve('.cache/report');
const OFFLINE = ['--disable-quic', '--disable-background-networking', '--host-resolver-rules=MAP * ~NOTFOUND'];

/** `CHROMIUM`, or the one on the PATH. Where there is none, root gets Debian's. */
function chromiumPath() {
  const find = () =>
    process.env.PATH.split(delimiter)
      .flatMap(dir => ['chromium', 'chromium-browser', 'google-chrome'].map(name => join(dir, name)))
      .find(existsSync);
  if (!process.env.CHROMIUM && !find() && process.getuid?.() === 0) {
    const options = { stdio: ['ignore', 2, 2], env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' } };
    execFileSync('apt-get', ['update', '-qq'], options);
    execFileSync('apt-get', ['install', '-y', '-qq', '--no-install-recommends', 'chromium'], options);
  }
  const path = process.env.CHROMIUM ?? find();
  if (!path) throw new Error('This lane needs Chromium. Install it, or set CHROMIUM to its path.');
  return path;
}

/**
 * Starts a browser for a whole file. The function that it gives opens a report, and leaves it and a screenshot in
 * .cache/report/. The test fails if the page logs an error, opens a dialog or asks for anything.
 */
export async function reportViewer() {
  const browser = await chromium.launch({ executablePath: chromiumPath(), args: ['--disable-gpu', ...OFFLINE] });
  afterAll(() => browser.close());
  mkdirSync(FOLDER, { recursive: true });
  return async (name, markup) => {
    const url = pathToFileURL(join(FOLDER, `${name}.html`));
    writeFileSync(url, markup);
    const page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
    const trouble = [];
    page.on('pageerror', error => trouble.push(error.message));
    page.on('console', message => message.type() === 'error' && trouble.push(message.text()));
    page.on('dialog', dialog => trouble.push(dialog.message()) && dialog.dismiss());
    page.on('request', request => request.url() === url.href || trouble.push(request.url()));
    await page.goto(url.href);
    onTestFinished(async () => {
      await page.close();
      expect(trouble).toEqual([]);
    });
    await page.screenshot({ path: join(FOLDER, `${name}.png`), fullPage: true, caret: 'initial' });
    return page;
  };
}

/** The text of each cell of the tables in a section. */
export function cellsOf(page, section) {
  return page.$$eval(`${section} tbody tr`, rows => rows.map(row => [...row.cells].map(cell => cell.textContent)));
}

/** Where on the screen the timeline has painted a kind of task, or nothing. */
export async function paintedAt(page, kind) {
  await page.locator('canvas').scrollIntoViewIfNeeded();
  return page.$eval(
    'canvas',
    (canvas, kind) => {
      const colour = getComputedStyle(document.querySelector(`.legend .${kind}`)).backgroundColor;
      const [red, green, blue] = colour.match(/\d+/g).map(Number);
      const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
      const { left, top } = canvas.getBoundingClientRect();
      for (let at = 0; at < data.length; at += 4) {
        if (data[at] !== red || data[at + 1] !== green || data[at + 2] !== blue) continue;
        return { x: left + ((at / 4) % canvas.width) + 1, y: top + Math.floor(at / 4 / canvas.width) + 1 };
      }
    },
    kind,
  );
}
