use futures::{Stream, StreamExt, TryStreamExt, future::try_join_all, stream::BoxStream};

use crate::base::error::Result;

/// Reads several descending streams as one, no further into each than it has to.
pub struct Merge<T, K> {
    heads: Vec<(T, BoxStream<'static, Result<T>>)>,
    order: fn(&T) -> K,
}

impl<T, K: Ord> Merge<T, K> {
    pub async fn of(
        streams: Vec<impl Stream<Item = Result<T>> + Send + 'static>,
        order: fn(&T) -> K,
    ) -> Result<Self> {
        let firsts: Vec<_> = streams.into_iter().map(|stream| first(stream.boxed())).collect();
        Ok(Self { heads: try_join_all(firsts).await?.into_iter().flatten().collect(), order })
    }

    pub async fn next(&mut self) -> Result<Option<T>> {
        self.next_if(|_| true).await
    }

    pub async fn next_if(&mut self, wanted: impl Fn(&T) -> bool) -> Result<Option<T>> {
        let highest = self.heads.iter().enumerate().max_by_key(|(_, (head, _))| (self.order)(head));
        let Some((index, _)) = highest.filter(|(_, (head, _))| wanted(head)) else { return Ok(None) };
        let (item, rest) = self.heads.swap_remove(index);
        self.heads.extend(first(rest).await?);
        Ok(Some(item))
    }
}

async fn first<T>(
    mut stream: BoxStream<'static, Result<T>>,
) -> Result<Option<(T, BoxStream<'static, Result<T>>)>> {
    Ok(stream.try_next().await?.map(|item| (item, stream)))
}
