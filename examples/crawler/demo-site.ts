import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';

export interface DemoSite {
  readonly url: string;
  close(): void;
}

const FAN_OUT = 5;

/**
 * Serves a generated site on loopback: a tree of pages with links across it, and a few of the things
 * that a crawler meets, such as redirects, dead links, downloads and a busy moment.
 */
export async function serveDemoSite(pages = 3000, port = 0): Promise<DemoSite> {
  let wasBusy = false;

  function answer(path: string, response: ServerResponse): ServerResponse {
    const [, section, digits] = /^\/(\w+)\/(\d+)$/.exec(path) ?? [];
    const id = Number(digits);
    if (path === '/robots.txt') return response.end('User-agent: *\nDisallow: /private/\n');
    if (section === 'moved') return response.writeHead(301, { location: `/page/${id}` }).end();
    if (section === 'file') return response.writeHead(200, { 'content-type': 'application/pdf' }).end('%PDF');
    if (section !== 'page' || id >= pages) return response.writeHead(404).end();
    if (id === Math.floor(pages / 2) && !wasBusy) {
      wasBusy = true;
      return response.writeHead(503).end();
    }
    const links = linksOf(id, pages).map((link) => `<a href="${link}">${link}</a>`);
    return response
      .writeHead(200, { 'content-type': 'text/html; charset=utf-8' })
      .end(`<!doctype html><title>Page ${id}</title>\n${links.join('\n')}\n`);
  }

  // The latency is what gives concurrency something to hide.
  const server = createServer(({ url = '/' }, response) => {
    setTimeout(answer, 5 + Math.random() * 20, url, response);
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/page/0`,
    close: () => server.close().closeAllConnections(),
  };
}

function linksOf(id: number, pages: number): string[] {
  const children = Array.from({ length: FAN_OUT }, (_, i) => id * FAN_OUT + i + 1);
  const links = children.filter((child) => child < pages).map((child) => `/page/${child}`);
  links.push('/page/0#top', `/page/${(id * 7919) % pages}`, `/private/${id}`);
  if (id % 50 === 1) links.push(`/moved/${id}`);
  if (id % 100 === 2) links.push(`/file/${id}`);
  if (id % 200 === 3) links.push(`/gone/${id}`);
  return links;
}
