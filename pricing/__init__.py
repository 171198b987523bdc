"""Task records, price books, money and rating. Nothing here touches a network, a database or a media library."""
